"""Joining a pre-season forecast to the abundance so far."""

from dataclasses import dataclass

import numpy as np

from springrun.inference.crossval import resample


@dataclass(frozen=True)
class Prior:
    """ln N before the season, as a mixture of normals."""

    mean: np.ndarray
    sd: np.ndarray


@dataclass(frozen=True)
class SoFar:
    """ln of cumulative abundance, and its SD."""

    log_fish: float
    log_sd: float


def in_season(so_far: SoFar, log_passed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Eq. 9 and 10 of the timing report."""
    return np.asarray(rng.normal(so_far.log_fish, so_far.log_sd, len(log_passed)) - log_passed)


def combined(
    prior: Prior, so_far: SoFar, log_passed: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of ln N given so_far ~ Normal(ln N + ln passed, SD), and the timing draw that goes with each.

    For one pair of prior and timing draws the update is conjugate; pairs are weighted by how well they predicted it.
    """
    pair = rng.integers(len(prior.mean), size=len(log_passed))
    mean, variance = prior.mean[pair], prior.sd[pair] ** 2
    surprise, total = so_far.log_fish - log_passed - mean, variance + so_far.log_sd**2
    chosen = resample(-0.5 * (surprise**2 / total + np.log(total)), len(log_passed), rng)
    gain = (variance / total)[chosen]
    return rng.normal(mean[chosen] + gain * surprise[chosen], np.sqrt(gain) * so_far.log_sd), chosen
