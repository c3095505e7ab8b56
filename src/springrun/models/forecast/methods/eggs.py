"""What the eggs say of a season under way, where its trap measures it poorly.

The life-cycle model is fitted once a season, without this season's catch. Its total from spawners is then the prior,
and Bayes' rule adds the trap's measurement each week, with that model's own heavy tails.
"""

import numpy as np
from scipy import stats

TINY = 1e-30
STEPS = np.sinh(np.linspace(-5, 5, 401))  # in trap errors about the measurement: fine near it, and reaching 74 away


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

    # Each draw's posterior, on its own row of points.
    points = measured[:, None] + error.std() * STEPS
    log_prior = -0.5 * np.square((points - log_from_spawners.mean()) / log_from_spawners.std())
    log_mass = log_prior + stats.t.logpdf(STEPS, df) + np.log(np.gradient(STEPS))
    mass = np.exp(log_mass - log_mass.max(axis=1, keepdims=True))
    below = (mass.cumsum(axis=1) - mass / 2) / mass.sum(axis=1, keepdims=True)

    # A draw keeps its rank, so that traps whose errors go together still do.
    ranks = (stats.rankdata(error) - 0.5) / len(error)
    informed = np.array([np.interp(*row) for row in zip(ranks, below, points, strict=True)])
    return np.asarray(weekly * np.exp(informed - log_total)[:, None])
