"""What the eggs say of a season under way, where its trap measures it poorly.

The life-cycle model is fitted once a season, so this step stands in for refitting it each week. It is that model's
update with both sides taken as normal on the log scale: the total from spawners, and the trap's error.
"""

import numpy as np

TINY = 1e-30


def informed_by_eggs(weekly: np.ndarray, weeks_counted: int, log_from_spawners: np.ndarray) -> np.ndarray:
    """The trap's draws, each moved towards the total from spawners by as much as the trap's own error allows.

    Only the error of measuring moves. The doubt about the fish to come stays, since their forecast has already used
    the spawners.

    Args:
        weekly: Fish by the trap alone, shaped (draw, week).
        weeks_counted: The leading weeks that are estimates from catch. With none, the total is the life cycle's own.
        log_from_spawners: Draws of ln(total) from the life-cycle model, which has seen none of this season's catch.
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

    trap_weight = log_from_spawners.var() / (log_from_spawners.var() + error.var())
    centre = trap_weight * measured + (1 - trap_weight) * log_from_spawners.mean()
    informed = centre + np.sqrt(trap_weight) * error
    return np.asarray(weekly * np.exp(informed - log_total)[:, None])
