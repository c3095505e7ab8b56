"""The dates by which given shares of the fish have passed a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import ndtri

from springrun.data.calendar import Season
from springrun.inference.summaries import quantiles
from springrun.models.jpe.river import River
from springrun.models.survival import Reach
from springrun.results.result import Row

PERCENTS = (10, 50, 90)
SLICES = 5  # a week's fish are followed as this many equal parts, from the fastest to the slowest
LONGEST_JOURNEY = 120  # days; slower fish count as arriving then


@dataclass(frozen=True)
class Travellers:
    """One trap's fish that will reach the Delta."""

    fish: np.ndarray  # (draw, week)
    days: np.ndarray  # of the median fish, (draw, week)
    log_sd: np.ndarray  # among fish, (draw,)
    fry: np.ndarray | float = 0.0  # the share of each week's that left the trap as fry, (draw, week)


def travellers(
    site: str,
    run_year: int,
    weekly: np.ndarray,
    flows: np.ndarray | None,
    river: River,
    some: slice = slice(None),
    reach: Reach | None = None,
) -> Travellers | None:
    """One trap's fish that survive, with their travel times. None with no travel times.

    Args:
        site: The trap.
        run_year: Its season.
        weekly: Fish at the trap, shaped (draw, week).
        flows: The mainstem's peak in each week's month, in cfs, in the same shape.
        river: Survival and travel time.
        some: Which of the draws.
        reach: Where they go. By default, to the Delta.
    """
    days = river.travel_days(site, run_year, flows, reach)
    journey = river.along(reach, site, run_year, flows) if reach else river.journey(site, run_year, flows)
    if days is None or journey is None or not (river.tags and river.tags.travel):
        return None
    at_trap = river.fry_shares(site, run_year)
    surviving = np.outer(river.fry.survival_to_smolt(river.count, river.config.seed)[some], at_trap)
    fry = surviving / (1 - at_trap + surviving).clip(1e-300)
    return Travellers(
        weekly[some] * journey.survival[some], days[some], river.tags.travel.draws["sigma_fish"][some], fry
    )


def week_edges(season: Season, run_year: int) -> np.ndarray:
    """The eve of the season and the last day of each week, as ordinals."""
    ends = [season.end(run_year, week).toordinal() for week in season.weeks]
    return np.array([season.start(run_year, season.first_week).toordinal() - 1, *ends], float)


def passage_dates(fish: np.ndarray, edges: np.ndarray) -> list[Row]:
    """For fish shaped (draw, period), which pass evenly between each period's two edges."""
    cumulative, draws, rows = fish.cumsum(axis=1), np.arange(len(fish)), []
    for percent in PERCENTS:
        target = percent / 100 * cumulative[:, -1]
        period = (cumulative >= target[:, None]).argmax(axis=1)
        beyond = (cumulative[draws, period] - target) / fish[draws, period].clip(1e-300)
        reached = quantiles(edges[period + 1] - beyond * np.diff(edges)[period], ("median", "q10", "q90"))
        rows.append(
            {"percent_passed": percent} | {name: date.fromordinal(round(float(day))) for name, day in reached.items()}
        )
    return rows


def daily_arrivals(trap: Travellers, edges: np.ndarray, rearing_days: int = 0, room: int = 0) -> np.ndarray:
    """Shaped (draw, day), from the season's first day until `room` days after the slowest fish.

    Each week's fish leave evenly through it and take lognormal times. The fry take `rearing_days` longer.
    """
    count, span = len(trap.fish), int(edges[-1] - edges[0]) + LONGEST_JOURNEY + 1 + max(room, rearing_days)
    parts = (np.arange(SLICES) + 0.5) / SLICES
    leaving = edges[:-1, None] - edges[0] + np.diff(edges)[:, None] * parts[[3, 0, 2, 4, 1]]  # uncorrelated with speed
    days = trap.days[..., None] * np.exp(trap.log_sd[:, None, None] * ndtri(parts))
    cell = ((leaving + days.clip(max=LONGEST_JOURNEY)).astype(int) + span * np.arange(count)[:, None, None]).ravel()
    groups = {0: trap.fish * (1 - trap.fry), rearing_days: trap.fish * trap.fry} if rearing_days else {0: trap.fish}
    arrivals = [
        np.bincount(cell + delay, np.repeat(fish.ravel() / SLICES, SLICES), count * span)
        for delay, fish in groups.items()
    ]
    return np.asarray(np.sum(arrivals, axis=0).reshape(count, span))


def arrival_dates(travellers: Sequence[Travellers], edges: np.ndarray, rearing_days: int = 0) -> list[Row]:
    """The dates by which 10, 50 and 90% of these `travellers` arrive. `edges` are from `week_edges`."""
    daily = np.sum([daily_arrivals(trap, edges, rearing_days) for trap in travellers], axis=0)
    return passage_dates(daily, edges[0] + np.arange(daily.shape[1] + 1))
