"""The forecast in parts that add up.

Medians of parts do not add to the median of their sum. So each part is given its mean share of the sum in the
middling draws, those whose sum is between its 40th and 60th percentiles, and that share of the sum's median.
"""

import numpy as np

from springrun.models.forecast.delta import AtDelta, Forecasts
from springrun.models.forecast.sums import Sum
from springrun.results import cautions
from springrun.results.result import Row

MIDDLING = (0.4, 0.6)
TINY = 1e-300


def apportion(parts: np.ndarray) -> np.ndarray:
    """From draws shaped (draw, part) to one number for each part. They add to the median of the draws' sums."""
    totals = parts.sum(axis=1)
    low, high = np.quantile(totals, MIDDLING, method="nearest")
    middling = (low <= totals) & (totals <= high)
    return np.asarray(np.median(totals) * (parts[middling] / totals[middling, None].clip(TINY)).mean(axis=0))


def accounting(forecasts: Forecasts, delta: AtDelta, headline: Sum | None) -> list[Row]:
    """A trap with no catch to go on has no `so_far` row, and all its fish count as `to_come`."""
    if headline is None:
        return []
    weeks = {
        (site, part): span
        for site in headline.part.sites
        for part, span in _spans(forecasts[site].weeks_counted).items()
    }
    fish = {key: forecasts[key[0]].fish.weekly[:, span] for key, span in weeks.items()}
    at_trap = apportion(np.column_stack([own.sum(axis=1) for own in fish.values()]))
    at_delta = np.full(len(weeks), np.nan)
    if headline.model == "jpe":
        arriving = [(own * delta.journeys[key[0]].survival[:, weeks[key]]).sum(axis=1) for key, own in fish.items()]
        at_delta = apportion(np.column_stack(arriving))
    return [
        {"site": site, "part": part, "spawners": forecasts[site].spawner_estimate, "at_trap": trap, "at_delta": arrive}
        | {"cautions": cautions.cell(_part(site, forecasts, delta)), "convergence": headline.part.convergence}
        for (site, part), trap, arrive in zip(weeks, at_trap, at_delta, strict=True)
    ]


def _spans(counted: int) -> dict[str, slice]:
    return ({"so_far": slice(counted)} if counted else {}) | {"to_come": slice(counted, None)}


def _part(site: str, forecasts: Forecasts, delta: AtDelta) -> list[str]:
    return delta.parts[site].cautions if site in delta.parts else forecasts[site].fish.cautions
