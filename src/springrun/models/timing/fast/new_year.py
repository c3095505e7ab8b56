"""The generated quantities of stan/timing.stan, in NumPy."""

import numpy as np

from springrun.inference.sampling import Draws
from springrun.models.timing.curve import WEEKS, log_beta_shape, log_passed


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
