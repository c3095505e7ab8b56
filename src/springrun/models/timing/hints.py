"""One year's data as a likelihood for its weekly curve, and a normal approximation that tunes the sampler."""

from dataclasses import dataclass

import numpy as np
import scipy

from springrun.inference.sampling import StanData
from springrun.models.timing.curve import WEEKS, log_beta_shape

Hints = dict[str, np.ndarray]
INFORMED = 6  # combinations of a year's deviates that are partially centred
TYPICAL, TYPICAL_SD, TYPICAL_SIGMA_P = np.array([-0.3, 3.8]), np.array([0.5, 1.2]), 1.3
LEAST_SD = np.array([0.08, 0.25])
LEAST_PRECISION = 0.5  # a combination that the data inform less than this is left non-centred
SOFTEN = 0.35  # at the mode alone, the curvature overstates what the data say


@dataclass(frozen=True)
class Year:
    """ln cumulative abundance at each trap week and then the annual total (Eq. 8 and 7), with 1 / variance."""

    accumulate: np.ndarray
    log_cumulative: np.ndarray
    weight: np.ndarray

    def residuals(self, log_weekly: np.ndarray) -> np.ndarray:
        """Standardised, with ln N at its best value. Their squares sum to -2 ln likelihood, up to a constant."""
        weekly = np.exp(np.maximum(log_weekly - log_weekly.max(axis=-1, keepdims=True), -600))
        raw = self.log_cumulative - np.log(weekly @ self.accumulate.T)
        return np.asarray(np.sqrt(self.weight) * (raw - (raw @ self.weight)[..., None] / self.weight.sum()))

    def jacobian(self, log_weekly: np.ndarray) -> np.ndarray:
        shares = self.accumulate * np.exp(np.maximum(log_weekly - log_weekly.max(), -600))
        shares /= shares.sum(axis=1, keepdims=True)
        return np.asarray(-np.sqrt(self.weight)[:, None] * (shares - self.weight @ shares / self.weight.sum()))


def shape_slopes(effects: np.ndarray) -> np.ndarray:
    """The change in the smooth curve with logit phi and ln lambda, shaped (week, 2)."""
    step = 1e-5
    return (log_beta_shape(*(effects + step * np.eye(2)).T) - log_beta_shape(*(effects - step * np.eye(2)).T)).T / (
        2 * step
    )


def sampler_hints(years: list[Year]) -> list[Hints]:
    """The guesses and precisions that stan/timing.stan takes for each year. They do not affect the posterior.

    A first pass finds where this site's years lie, so that the second looks at each near its own posterior.
    """
    rough = [_hints(year, TYPICAL, TYPICAL_SD) for year in years]
    effects = np.array([[hint["phi_guess"], hint["lambda_guess"]] for hint in rough])
    spread = np.maximum(0.7 * effects.std(axis=0), LEAST_SD)  # the rest is each year's own noise
    return [_hints(year, np.median(effects, axis=0), spread) for year in years]


def _hints(year: Year, effect_mean: np.ndarray, effect_sd: np.ndarray) -> Hints:
    sd, centre = np.append(effect_sd, np.full(WEEKS, TYPICAL_SIGMA_P)), np.append(effect_mean, np.zeros(WEEKS))

    def curve(point: np.ndarray) -> np.ndarray:
        return np.asarray(log_beta_shape(*point[:2]) + point[2:])

    def jacobian(point: np.ndarray) -> np.ndarray:
        inner = np.column_stack([shape_slopes(point[:2]), np.eye(WEEKS)])
        return np.vstack([year.jacobian(curve(point)) @ inner, np.diag(1 / sd)])

    def residuals(point: np.ndarray) -> np.ndarray:
        return np.append(year.residuals(curve(point)), (point - centre) / sd)

    mode = scipy.optimize.least_squares(residuals, centre, jacobian, ftol=1e-4).x
    slopes = year.jacobian(curve(mode))
    _, sizes, directions = np.linalg.svd(slopes)
    precision, directions = np.append(sizes, np.zeros(INFORMED))[:INFORMED] ** 2 * SOFTEN + 1e-6, directions[:INFORMED]
    # The guess that, shrunk towards the smooth curve, gives back the mode.
    guess = directions @ curve(mode) + directions @ mode[2:] / (precision * TYPICAL_SIGMA_P**2)

    through = slopes @ shape_slopes(mode[:2])
    information = through.T @ np.linalg.solve(
        np.eye(len(slopes)) / SOFTEN + TYPICAL_SIGMA_P**2 * slopes @ slopes.T, through
    ) + 1e-3 * np.eye(2)
    return {
        "lambda_guess": mode[1],
        "lambda_precision": SOFTEN / np.linalg.inv(information + np.diag([1 / 0.25**2, 0]))[1, 1],
        "phi_guess": mode[0],
        "phi_shear": -information[0, 1] / information[0, 0],
        "phi_precision": SOFTEN * information[0, 0],
        "informed": directions,
        "informed_guess": guess,
        "informed_precision": np.where(precision < LEAST_PRECISION, 0, precision),
    }


def typical_sds(data: StanData) -> dict[str, float]:
    """Each parameter's usual posterior SD, on the sampler's scale. A short warm-up estimates them badly."""
    return {
        "phi_mean": 0.6,
        "lambda_mean": 0.7,
        "signed_sigma_phi": 0.07,
        "signed_sigma_lambda": 0.16,
        "rho": 1.3,
        "sigma_p": 0.5 if data["n_lag"] else 0.25,
        "beta_phi": 0.06,
        "beta_lambda": 0.2,
        "rho_p": 0.3,
        "z_phi": 0.8,
        "z_lambda": 0.8,
    }
