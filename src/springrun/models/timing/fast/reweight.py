"""Importance ratios that turn the full posterior of the hyperparameters into one without a given year.

The ratio for a draw is 1 / p(year's data | hyperparameters). Estimating it from that draw's own year effects u, as
p(u | reference) / p(u | draw), is noisy, because u holds 53 deviates. Every draw's u says something about every other
draw's ratio, though, and using them all gives a pair of equations that are solved by iteration:

    p(data | draw j)  is proportional to  the sum over k of p(u_k | draw j) / m(u_k)
    m(u_k)            is proportional to  the sum over j of p(u_k | draw j) / p(data | draw j)

This is the reverse logistic regression estimator of normalising constants, also known as MBAR. A draw with almost no
variation among years is near too few u_k, so the first equation widens each draw's covariance by BLUR times the
year's posterior covariance. The data's own noise is larger than that, so the ratios barely move.
"""

import numpy as np

from springrun.inference.crossval import smooth_weights
from springrun.inference.sampling import Draws
from springrun.models.timing.curve import WEEKS, log_beta_shape, log_passed
from springrun.models.timing.inputs import Series, first_column

BLUR = 0.05
TOLERANCE = 1e-3
MOST_ITERATIONS = 500


def year_means(draws: Draws, x_phi: np.ndarray | float, x_lambda: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Eq. 4, before the year effects."""
    return draws["phi_mean"] + draws.get("beta_phi", 0) * x_phi, draws["lambda_mean"] + draws.get(
        "beta_lambda", 0
    ) * x_lambda


def deviate_process(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """The stationary SD and the autocorrelation of the weekly deviates: Eq. 2."""
    rho = draws.get("rho_p", np.zeros_like(draws["sigma_p"]))
    return draws["sigma_p"] * np.sqrt((1 - rho) / (1 + rho)), rho


def new_year(
    draws: Draws, x_phi: np.ndarray | float, x_lambda: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """ln of the proportion passed in a year not yet seen, shaped (draw, week)."""
    phi, log_lambda = year_means(draws, x_phi, x_lambda)
    first, second = rng.standard_normal((2, len(phi)))
    phi = phi + draws["sigma_phi"] * (draws["rho"] * first + np.sqrt(1 - draws["rho"] ** 2) * second)
    spread, rho = deviate_process(draws)
    deviates = rng.standard_normal((WEEKS, len(phi)))
    for week in range(1, WEEKS):
        deviates[week] = rho * deviates[week - 1] + np.sqrt(1 - rho**2) * deviates[week]
    return log_passed(log_beta_shape(phi, log_lambda + draws["sigma_lambda"] * first) + (spread * deviates).T)


def log_prior_matrix(
    hyper: Draws, effects: np.ndarray, deviates: np.ndarray, x_phi: float, x_lambda: float, blur: float = 0.0
) -> np.ndarray:
    """ln p(u_k | draw j) under Eq. 2 and 5, up to a constant, shaped (j, k). `effects` is logit phi and ln lambda."""
    (phi, size), (phi_mean, size_mean) = effects.T, year_means(hyper, x_phi, x_lambda)
    extra = blur * np.cov(effects.T)
    var_phi, var_size = hyper["sigma_phi"] ** 2 + extra[0, 0], hyper["sigma_lambda"] ** 2 + extra[1, 1]
    covariance = hyper["rho"] * hyper["sigma_phi"] * hyper["sigma_lambda"] + extra[0, 1]
    determinant = var_phi * var_size - covariance**2
    a, b, c = np.array([var_size, -covariance, var_phi]) / determinant
    spread, rho = deviate_process(hyper)
    step = 1 / (spread**2 * (1 - rho**2))  # precision of the lag-1 innovations
    normaliser = -np.log(determinant) - 2 * np.log(spread) + (WEEKS - 1) * np.log(step)
    # -2 ln density, expanded as the sum of (a function of the draw) x (a function of u).
    terms = [
        (a * phi_mean**2 + 2 * b * phi_mean * size_mean + c * size_mean**2 - normaliser, np.ones_like(phi)),
        (a, phi**2),
        (2 * b, phi * size),
        (c, size**2),
        (-2 * (a * phi_mean + b * size_mean), phi),
        (-2 * (b * phi_mean + c * size_mean), size),
        (step, np.square(deviates).sum(axis=1)),
        (step * rho**2, np.square(deviates[:, 1:-1]).sum(axis=1)),
        (-2 * step * rho, (deviates[:, 1:] * deviates[:, :-1]).sum(axis=1)),
    ]
    of_draw, of_effects = map(np.array, zip(*terms, strict=True))
    return np.asarray(-0.5 * of_draw.T @ of_effects)


def _relative_to(log_top: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """In place, since a matrix of a million cells costs more to allocate than to fill."""
    density = np.subtract(log_density, log_top, out=np.empty(log_density.shape, np.float32))
    return np.asarray(np.exp(density.clip(-50, 50, out=density), out=density))


def log_ratios(log_prior: np.ndarray, log_blurred: np.ndarray) -> np.ndarray:
    """For the (j, k) matrices of draws and their own effects."""
    top = log_prior.max(axis=0)
    density, blurred = _relative_to(top, log_prior), _relative_to(top, log_blurred)
    ratios = np.ones(len(density), np.float32)
    for _ in range(MOST_ITERATIONS):
        previous, ratios = ratios, 1 / (blurred @ (1 / (ratios @ density)))
        ratios /= ratios.mean()
        if np.abs(ratios - previous).mean() < TOLERANCE:
            break
    return np.log(ratios, dtype=float)


def without_year(hyper: Draws, effects: np.ndarray, deviates: np.ndarray, x_phi: float, x_lambda: float) -> np.ndarray:
    return log_ratios(*(log_prior_matrix(hyper, effects, deviates, x_phi, x_lambda, blur) for blur in (0.0, BLUR)))


def fold_weights(hyper: Draws, draws: Draws, log_weekly: np.ndarray, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The log weights that leave out each year, and their Pareto k."""
    yearly = np.stack([draws["logit_phi"], draws["log_lambda"]], axis=-1)
    deviates = log_weekly - log_beta_shape(draws["logit_phi"], draws["log_lambda"])
    by_year = zip(first_column(series.x_phi), first_column(series.x_lambda), strict=True)
    ratios = [without_year(hyper, yearly[:, at], deviates[:, at], *x) for at, x in enumerate(by_year)]
    return smooth_weights(np.column_stack(ratios))
