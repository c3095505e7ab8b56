"""The preferred forecast: the fish counted so far, plus an even blend of two forecasts of those still to come."""

from dataclasses import dataclass

import numpy as np

from springrun.models.forecast.methods import combine
from springrun.models.forecast.methods.combine import Prior, SoFar

PRIOR_TAILS = 4  # degrees of freedom: spawners may be far out, and then the catch should prevail
CONFLICT_SDS = 2.0
TINY = 1e-30


@dataclass(frozen=True)
class Ahead:
    """Draws of the fish still to come."""

    log_fish: np.ndarray
    shares: np.ndarray  # of them in each later week, (draw, week)


def heavy_tailed(prior: Prior, rng: np.random.Generator) -> Prior:
    return Prior(prior.mean, prior.sd * np.sqrt(PRIOR_TAILS / rng.chisquare(PRIOR_TAILS, len(prior.sd))))


def later_shares(log_passed: np.ndarray, weeks: int) -> np.ndarray:
    """How each curve spreads the fish that are left after these weeks."""
    weekly = np.diff(np.exp(log_passed), prepend=0, axis=1)[:, weeks:].clip(TINY)
    return np.asarray(weekly / weekly.sum(axis=1, keepdims=True))


def robust_join(prior: Prior, so_far: SoFar, log_passed: np.ndarray, weeks: int, rng: np.random.Generator) -> Ahead:
    """`combined` with a heavy-tailed prior, for curves shaped (draw, week)."""
    by_now = log_passed[:, weeks - 1] - log_passed[:, -1]
    log_total, chosen = combine.combined(heavy_tailed(prior, rng), so_far, by_now, rng)
    left = -np.expm1(by_now[chosen])
    return Ahead(log_total + np.log(left.clip(TINY)), later_shares(log_passed[chosen], weeks))


def ranks(draws: np.ndarray) -> np.ndarray:
    return np.argsort(np.argsort(draws))


def in_the_order_of(leader: np.ndarray, ahead: Ahead) -> Ahead:
    """The same draws, ranked as the leader's are, so that they take on its ties to other traps and to the catch."""
    order = np.argsort(ahead.log_fish)[ranks(leader)]
    return Ahead(ahead.log_fish[order], ahead.shares[order])


def mixture(leader: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Half of each, in the leader's order. Unlike an average of their quantiles, it widens where the two disagree."""
    return np.asarray(np.sort(np.concatenate([leader, other]))[::2][ranks(leader)])


def in_conflict(from_spawners: np.ndarray, from_catch: np.ndarray) -> bool:
    """Whether two forecasts of ln N are further apart than their spreads allow."""
    first, second = (np.quantile(draws, [0.16, 0.5, 0.84]) for draws in (from_spawners, from_catch))
    facing = (
        (first[2] - first[1], second[1] - second[0])
        if first[1] < second[1]
        else (first[1] - first[0], second[2] - second[1])
    )
    return bool(abs(first[1] - second[1]) > CONFLICT_SDS * np.hypot(*facing))
