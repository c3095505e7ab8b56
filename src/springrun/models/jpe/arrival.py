"""The dates by which given shares of the fish have passed a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import ndtri

from springrun.data.calendar import Season
from springrun.inference.summaries import quantiles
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


def arrival_dates(travellers: Sequence[Travellers], edges: np.ndarray) -> list[Row]:
    """Each week's fish leave evenly through it, and take lognormal times."""
    count, span = len(travellers[0].fish), int(edges[-1] - edges[0]) + LONGEST_JOURNEY + 1
    parts = (np.arange(SLICES) + 0.5) / SLICES
    leaving = edges[:-1, None] - edges[0] + np.diff(edges)[:, None] * parts[[3, 0, 2, 4, 1]]  # uncorrelated with speed
    arrivals = np.zeros(count * span)
    for trap in travellers:
        days = trap.days[..., None] * np.exp(trap.log_sd[:, None, None] * ndtri(parts))
        cell = (leaving + days.clip(max=LONGEST_JOURNEY)).astype(int) + span * np.arange(count)[:, None, None]
        arrivals += np.bincount(cell.ravel(), np.repeat(trap.fish.ravel() / SLICES, SLICES), len(arrivals))
    return passage_dates(arrivals.reshape(count, span), edges[0] + np.arange(span + 1))
