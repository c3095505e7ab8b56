"""The parts of stan/capture_drift.stan that predictions need too."""

import numpy as np
import polars as pl

MODES = 4
SEASON_TAILS = 5  # degrees of freedom, as in stan/functions/season_effects.stan


def modes_at(rows: pl.DataFrame) -> np.ndarray:
    """The slowest modes of Brownian motion over the season, shaped (row, mode)."""
    order = np.arange(1, MODES + 1)
    return np.sqrt(2) * np.cos(np.pi * np.outer((rows["time"].to_numpy() + 1) / 2, order)) / order


def prior_draws(count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The program's priors, for a site with no fit to draw on."""
    site_spread = np.exp(rng.normal(0, 0.35, (2, count)))
    return {
        "sigma_p": rng.lognormal(np.log(0.4), 0.7, count) * site_spread[0],
        "sigma_year": rng.gamma(2, 1 / 5, count) * site_spread[1],
        "beta_trend": rng.normal(0, np.hypot(0.3, 0.3), count),
        "drift_ratio": rng.gamma(2, 1 / 4, count),
        "tail": rng.uniform(0.1, 0.92, count),
        "effort_in_trial": rng.random(count),
    }


def skewed_log_density(deviate: np.ndarray, sd: np.ndarray, tail: np.ndarray) -> np.ndarray:
    """As in stan/functions/skewed_deviate.stan."""
    from scipy.special import log_ndtr

    noise, loss = np.sqrt(1 - tail**2), tail - deviate / sd
    return np.asarray(
        0.5 * (noise / tail) ** 2 - loss / tail + log_ndtr(loss / noise - noise / tail) - np.log(tail * sd)
    )
