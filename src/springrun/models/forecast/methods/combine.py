"""Joining forecasts: one before the season with the fish so far, the preferred blend, and what the eggs add."""

from dataclasses import dataclass

import numpy as np
import scipy

from springrun.inference.crossval import resample

PRIOR_TAILS = 4  # degrees of freedom: spawners may be far out, and then the catch should prevail
CONFLICT_SDS = 2.0
TINY = 1e-30
STEPS = np.sinh(np.linspace(-5, 5, 401))  # in trap errors about the measurement: fine near it, and reaching 74 away
DRAWS_AT_ONCE = 40  # whose rows of STEPS fit in the processor's cache
LEAST_LOG_MASS = -100.0  # arithmetic on numbers that underflow is slow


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
    """Draws of ln(the season's total): the fish so far over the share that has passed (timing's Eq. 9 and 10).

    Args:
        so_far: ln of the fish so far, and its SD.
        log_passed: Draws of ln(share passed by now).
        rng: For the error of the fish so far.
    """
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


# The preferred forecast: the fish counted so far, plus an even blend of two forecasts of those still to come.


@dataclass(frozen=True)
class Ahead:
    """Draws of the fish still to come."""

    log_fish: np.ndarray
    shares: np.ndarray  # of them in each later week, (draw, week)


def heavy_tailed(prior: Prior, rng: np.random.Generator) -> Prior:
    """The same `prior` with Student-t tails, so that the catch prevails where the two are far apart."""
    return Prior(prior.mean, prior.sd * np.sqrt(PRIOR_TAILS / rng.chisquare(PRIOR_TAILS, len(prior.sd))))


def later_shares(log_passed: np.ndarray, weeks: int) -> np.ndarray:
    """Each later week's share of the fish left after so many `weeks`, by curves `log_passed` (draw, week)."""
    weekly = np.diff(np.exp(log_passed), prepend=0, axis=1)[:, weeks:].clip(TINY)
    return np.asarray(weekly / weekly.sum(axis=1, keepdims=True))


def robust_join(prior: Prior, so_far: SoFar, log_passed: np.ndarray, weeks: int, rng: np.random.Generator) -> Ahead:
    """Draws of the fish still to come, by `combined` with a heavy-tailed prior.

    Args:
        prior: ln of the season's total, from before the season.
        so_far: ln of the fish so far, and its SD.
        log_passed: Draws of ln(share passed) by each week's end, shaped (draw, week).
        weeks: How many are over.
        rng: For the draws.
    """
    by_now = log_passed[:, weeks - 1] - log_passed[:, -1]
    log_total, chosen = combined(heavy_tailed(prior, rng), so_far, by_now, rng)
    left = -np.expm1(by_now[chosen])
    return Ahead(log_total + np.log(left.clip(TINY)), later_shares(log_passed[chosen], weeks))


def ranks(draws: np.ndarray) -> np.ndarray:
    """Each draw's place among them, from 0 for the smallest."""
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


# What the eggs say of a season under way, where its trap measures it poorly. The life-cycle model is fitted once a
# season, without this season's catch. Its total from spawners is then the prior, and Bayes' rule adds the trap's
# measurement each week, with that model's own heavy tails.


def informed_by_eggs(weekly: np.ndarray, weeks_counted: int, log_from_spawners: np.ndarray, df: float) -> np.ndarray:
    """The trap's draws, each moved towards the total from spawners by as much as the trap's own error allows.

    Only the error of measuring moves. The doubt about the fish to come stays, since their forecast has already used
    the spawners.

    Args:
        weekly: Fish by the trap alone, shaped (draw, week).
        weeks_counted: The leading weeks that are estimates from catch. With none, the total is the life cycle's own.
        log_from_spawners: Draws of ln(total) from the life-cycle model, which has seen none of this season's catch.
        df: Of the Student-t by which a trap measures ln(total).
    """
    log_total = np.log(weekly.sum(axis=1).clip(TINY))
    if weeks_counted == 0:
        return np.asarray(weekly * np.exp(log_from_spawners - log_total)[:, None])
    log_so_far = np.log(weekly[:, :weeks_counted].sum(axis=1).clip(TINY))
    if np.ptp(log_so_far) == 0:
        return weekly

    # The part of a draw's total that goes with its fish so far is the trap's error. The rest is what it will measure.
    slope = np.polyfit(log_so_far, log_total, 1)[0]
    error = slope * (log_so_far - log_so_far.mean())
    measured = log_total - error

    # A draw keeps its rank, so that traps whose errors go together still do.
    places = (scipy.stats.rankdata(error) - 0.5) / len(error)
    log_trap_mass = scipy.stats.t.logpdf(STEPS, df) + np.log(np.gradient(STEPS))
    prior_mean, prior_sd = log_from_spawners.mean(), log_from_spawners.std()
    informed: list[float] = []
    for first in range(0, len(measured), DRAWS_AT_ONCE):
        # Each draw's posterior, on its own row of points.
        some = slice(first, first + DRAWS_AT_ONCE)
        points = measured[some, None] + error.std() * STEPS
        log_mass = log_trap_mass - 0.5 * np.square((points - prior_mean) / prior_sd)
        mass = np.exp((log_mass - log_mass.max(axis=1, keepdims=True)).clip(LEAST_LOG_MASS))
        below = (mass.cumsum(axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)
        informed += [np.interp(*row) for row in zip(places[some], below, points, strict=True)]
    return np.asarray(weekly * np.exp(np.array(informed) - log_total)[:, None])
