"""When in the season a trap's fish pass. Curves are ln(share passed) by the end of each week, shaped (draw, week)."""

import numpy as np

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.models.forecast.history import TrapHistory
from springrun.models.forecast.known import Known

TINY = 1e-30


def timing_curves(trap: TrapHistory, known: Known, config: Config) -> tuple[np.ndarray | None, list[str]]:
    """The timing model's, and remarks on them."""
    if not (trap.timing_plan and trap.timing_fit):
        return None, []
    ahead = trap.timing_plan.curves(trap.timing_fit, known.tables, known.run_year, known.day, config)
    remarks = [f"{name} is not known yet, so timing averages over earlier years' values" for name in ahead.unknown]
    return ahead.log_passed, remarks


def mixed(curves: np.ndarray | None, earlier: np.ndarray | None) -> np.ndarray | None:
    """Half from the timing model, and half from earlier seasons, which may have late fish that its curve cannot."""
    if curves is None or earlier is None:
        return earlier if curves is None else curves
    return np.where(np.arange(len(curves))[:, None] % 2, curves, earlier)


def weekly_shares(
    trap: TrapHistory, curves: np.ndarray | None, weeks: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Each week's share of the season: from the curves, or else earlier seasons, or else even."""
    if curves is not None:
        return np.diff(np.exp(curves - curves[:, -1:]), prepend=0, axis=1)
    if trap.weekly.is_empty():
        return np.full((count, weeks), 1 / weeks)
    earlier = trap.weekly["median"].to_numpy().reshape(-1, weeks).clip(TINY)
    return np.asarray(rng.choice(earlier / earlier.sum(axis=1, keepdims=True), count))


def days_in_weeks(season: Season, run_year: int) -> np.ndarray:
    """The length of each week of one season. All have 7 days but week 53."""
    return np.array([(season.end(run_year, week) - season.start(run_year, week)).days + 1 for week in season.weeks])


def over_days(shares: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Week 53 is a day or two, so it takes that many days' fish at the rate of the weeks beside it."""
    spread = shares.copy()
    for short in np.flatnonzero(days < 7):
        beside = [at for at in (short - 1, short + 1) if 0 <= at < len(days)] or [short]
        spread[:, short] = shares[:, beside].mean(axis=1).clip(TINY) * days[short] / 7
    return np.asarray(spread / spread.sum(axis=1, keepdims=True))
