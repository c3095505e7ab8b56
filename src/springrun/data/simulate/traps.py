"""Capture probability as real traps show it, for the demo and the benchmarks. It shares no code with the models."""

import numpy as np

TAIL = 0.85  # the part of a weekly deviate's SD that comes from poor weeks
DRIFT = 0.5  # the SD of a season's drift about its mean, over that of the weekly deviates


def season_effect(sigma_year: float, rng: np.random.Generator) -> float:
    return float(sigma_year * rng.standard_t(5))


def weekly_effects(weeks: int, sigma_p: float, rng: np.random.Generator) -> np.ndarray:
    """On logit p: a random walk through the season, and deviates that are more often far below than far above."""
    walk = rng.standard_normal(weeks).cumsum()
    drift = DRIFT * (walk - walk.mean()) / np.sqrt(weeks / 6)
    deviates = np.sqrt(1 - TAIL**2) * rng.standard_normal(weeks) + TAIL * (1 - rng.exponential(size=weeks))
    return np.asarray(sigma_p * (drift + deviates))
