"""What one efficiency trial can say, for planning trials and for adding new ones to a fit."""

import math

import numpy as np
from scipy.special import log_expit, logit

GRID = np.linspace(-6, 6, 121)  # SDs of a normal approximation


def releases_needed(capture_probability: float, target_cv: float) -> int:
    """The fewest marked fish R for which Eq. 10's CV, sqrt((1 - p) / (R p)), is within the target."""
    return math.ceil(round((1 - capture_probability) / (capture_probability * target_cv**2), 9))


def trial_logits(
    released: np.ndarray, recaptured: np.ndarray, mean: np.ndarray, sd: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A draw of each trial's logit p given each draw of its prior (Eq. 11), shaped (draw, trial).

    It is drawn from the density on a grid around a normal approximation.

    Args:
        released: Marked fish, by trial.
        recaptured: Those that were caught.
        mean: Of logit p before the trial, shaped (draw, trial).
        sd: Its SD, shaped (draw, 1).
        rng: For the draws.
    """
    precision = recaptured + 0.5
    scale = 1 / np.sqrt(precision * (1 - precision / (released + 1)) + sd**-2)
    centre = (precision * logit(precision / (released + 1)) + mean / sd**2) / (precision + sd**-2)
    x = centre + 1.5 * scale * GRID[:, None, None]
    log_density = recaptured * log_expit(x) + (released - recaptured) * log_expit(-x) - 0.5 * ((x - mean) / sd) ** 2
    cumulative = np.exp(log_density - log_density.max(axis=0)).cumsum(axis=0)
    cell = (cumulative < rng.random(mean.shape) * cumulative[-1]).sum(axis=0)
    return np.asarray(centre + 1.5 * scale * (GRID[cell] + (GRID[1] - GRID[0]) * (rng.random(mean.shape) - 0.5)))
