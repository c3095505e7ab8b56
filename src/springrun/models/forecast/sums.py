"""Step 6: the tributaries added up, at the traps and at the Delta."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from springrun.models import jpe
from springrun.models.forecast.delta import AtDelta
from springrun.models.forecast.outlook import TrapForecast

AT_TRAPS, AT_DELTA = "total at the traps", "JPE at the Delta"
PLAIN_CHAIN = "jpe_traps_and_tags"


@dataclass(frozen=True)
class Sum:
    """A row of forecast.csv that adds tributaries."""

    label: str
    model: str
    fish: np.ndarray
    part: "jpe.Part"


def add_up(forecasts: Mapping[str, TrapForecast], delta: AtDelta, traps: "jpe.Traps") -> dict[str, Sum]:
    """By model: `total` and `jpe`, each of those with the traps that stand apart, and the plain chain's JPE."""
    at_traps = jpe.totals({site: jpe.unrouted(site, trap.fish) for site, trap in forecasts.items()}, traps)
    sums = [
        *(_named(AT_TRAPS, "total", name, part.at_trap, part, traps) for name, part in at_traps.items()),
        *(_named(AT_DELTA, "jpe", name, part.at_delta, part, traps) for name, part in delta.totals.items()),
    ]
    if plain := delta.plain_totals.get(jpe.TOTAL):
        sums.append(Sum(f"{AT_DELTA}, by traps and tags alone", PLAIN_CHAIN, plain.at_delta, plain))
    return {own.model: own for own in sums}


def headline(sums: Mapping[str, Sum]) -> Sum | None:
    """The JPE, or without survival the total at the traps."""
    return sums.get("jpe") or sums.get("total")


def _named(label: str, model: str, name: str, fish: np.ndarray, part: "jpe.Part", traps: "jpe.Traps") -> Sum:
    if name == jpe.TOTAL:
        return Sum(label, model, fish, part)
    added = name.removeprefix(f"{jpe.TOTAL} ")
    which = "with_separate" if added == traps.with_separate else re.sub(r"\W+", "_", added)
    return Sum(f"{label}, {added}", f"{model}_{which}", fish, part)
