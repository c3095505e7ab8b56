"""Importance ratios that turn the full posterior of the hyperparameters into one without a given year.

The ratio must be proportional to 1 / p(year's data | hyperparameters). For any invertible map T of the year's
effects u, the expectation over u of

    p(data, T(u) | reference) |det T'| / p(data, u | hyperparameters)

is exactly that. With T the identity it is the plain ratio of the effects' densities, which 53 deviates make very
noisy. Here T carries u from a normal approximation of its posterior under the draw to the same under the reference.
The approximation sets the noise, and never the answer.
"""

import numpy as np

from springrun.inference.sampling import Draws
from springrun.models.timing.curve import WEEKS, deviate_process, log_beta_shape, year_means
from springrun.models.timing.likelihood import Year, shape_slopes

LINEARISED_AT = 40  # draws


def log_ratios(hyper: Draws, effects: np.ndarray, log_weekly: np.ndarray, year: Year, x_phi: float, x_lambda: float) -> np.ndarray:
    """`effects` holds each draw's logit phi and ln lambda for the year."""
    draw = _Prior(hyper, x_phi, x_lambda)
    reference = _Prior({name: np.median(values, keepdims=True) for name, values in hyper.items()}, x_phi, x_lambda)
    deviates = log_weekly - log_beta_shape(*effects.T)
    recoloured = _colour(_whiten(deviates, draw.rho), reference.rho)
    log_jacobian = (WEEKS - 1) / 2 * (np.log1p(-(reference.rho**2)) - np.log1p(-(draw.rho**2)))

    # The residuals, linearised on average, in the basis where the deviates' information is diagonal.
    some = np.arange(LINEARISED_AT) * len(effects) // LINEARISED_AT
    jacobians = np.array([year.jacobian(log_weekly[at]) for at in some])
    by_deviate, by_effect = jacobians.mean(axis=0), (jacobians @ np.array([shape_slopes(effects[at]) for at in some])).mean(axis=0)
    information, basis = np.linalg.eigh(by_deviate.T @ by_deviate)
    cross, own = basis.T @ by_deviate.T @ by_effect, by_effect.T @ by_effect
    rotated, prior_shape = recoloured @ basis, np.square(_whiten(basis.T, reference.rho)).sum(axis=1)

    # Linear terms that put the reference's mean at the posterior mean.
    reference_precision = information + prior_shape / reference.spread[:, None] ** 2
    pull_deviates = reference_precision[0] * rotated.mean(axis=0) + cross @ effects.mean(axis=0)
    pull_effects = (own + reference.precision[0]) @ effects.mean(axis=0) + cross.T @ rotated.mean(axis=0) - reference.precision[0] @ reference.mean[0]

    def marginal(prior: _Prior, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The year effects' mean and the upper Cholesky factor of their precision."""
        schur = own + prior.precision - np.einsum("wi,dw,wj->dij", cross, 1 / precision, cross, optimize=True)
        pull = pull_effects + (prior.precision @ prior.mean[..., None])[..., 0] - (pull_deviates / precision) @ cross
        return np.linalg.solve(schur, pull[..., None])[..., 0], np.linalg.cholesky(schur, upper=True)

    precision = information + prior_shape / draw.spread[:, None] ** 2
    (mean, factor), (reference_mean, reference_factor) = marginal(draw, precision), marginal(reference, reference_precision)
    carry = np.linalg.inv(reference_factor) @ factor
    moved_effects = reference_mean + (carry @ (effects - mean)[..., None])[..., 0]
    stretch = np.sqrt(precision / reference_precision)
    centred = rotated - (pull_deviates - effects @ cross.T) / precision
    moved_deviates = ((pull_deviates - moved_effects @ cross.T) / reference_precision + stretch * centred) @ basis.T
    log_jacobian += np.log(np.linalg.det(carry)) + np.log(stretch).sum(axis=1)
    return np.asarray(reference.log_joint(moved_effects, moved_deviates, year) + log_jacobian - draw.log_joint(effects, deviates, year))


class _Prior:
    """Eq. 2 and 5 for each draw of the hyperparameters."""

    def __init__(self, hyper: Draws, x_phi: float, x_lambda: float) -> None:
        self.mean = np.column_stack(year_means(hyper, x_phi, x_lambda))
        covariance = hyper["rho"] * hyper["sigma_phi"] * hyper["sigma_lambda"]
        matrix = np.array([[hyper["sigma_phi"] ** 2, covariance], [covariance, hyper["sigma_lambda"] ** 2]])
        self.precision = np.linalg.inv(np.moveaxis(matrix, -1, 0))
        self.spread, self.rho = deviate_process(hyper)

    def log_joint(self, effects: np.ndarray, deviates: np.ndarray, year: Year) -> np.ndarray:
        gap = (effects - self.mean)[..., None]
        squares = (gap * (self.precision @ gap)).sum(axis=(1, 2)) + np.square(_whiten(deviates, self.rho)).sum(axis=1) / self.spread**2
        squares += np.square(year.residuals(log_beta_shape(*effects.T) + deviates)).sum(axis=1)
        scales = 0.5 * np.linalg.slogdet(self.precision)[1] - WEEKS * np.log(self.spread) - (WEEKS - 1) / 2 * np.log1p(-(self.rho**2))
        return np.asarray(scales - 0.5 * squares)


def _whiten(series: np.ndarray, rho: np.ndarray) -> np.ndarray:
    return np.column_stack([series[:, 0], (series[:, 1:] - rho[:, None] * series[:, :-1]) / np.sqrt(1 - rho[:, None] ** 2)])


def _colour(white: np.ndarray, rho: np.ndarray) -> np.ndarray:
    series = white.copy()
    for week in range(1, WEEKS):
        series[:, week] = rho * series[:, week - 1] + np.sqrt(1 - rho**2) * white[:, week]
    return series
