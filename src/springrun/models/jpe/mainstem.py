"""Checks against the mainstem traps: the tributaries' fish routed to each, and each one's routed to the next."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from springrun.inference.diagnostics import worst
from springrun.inference.summaries import quantiles
from springrun.models.jpe.arrival import arrival_dates, passage_dates, travellers, week_edges
from springrun.models.jpe.river import River
from springrun.models.jpe.sums import Seasons
from springrun.models.survival import Reach
from springrun.results import cautions
from springrun.results.result import Row

TRIBUTARIES = "tributaries"
TIMING_DRAWS = slice(200)


def check_mainstem(seasons: Seasons, tributaries: list[str], mainstem: list[str], river: River) -> Iterator[Row]:
    """`seasons` are all of one run. Only traps further up the same route pass a mainstem trap."""
    for site, run_year in [key for key in seasons if key[0] in mainstem]:
        for source, traps in {TRIBUTARIES: tributaries, **{other: [other] for other in mainstem}}.items():
            above = {trap: reach for trap in traps if (reach := _reach_between(trap, site, river))}
            if row := _compare(seasons, above, site, run_year, river):
                yield {"site": site, "source": source, "run_year": run_year} | row


def check_timing(
    seasons: Seasons, tributaries: list[str], mainstem: list[str], river: River, rearing_days: int
) -> Iterator[Row]:
    """The day by which half of the tributaries' fish would pass a mainstem trap, and that by which half its own did."""
    for site, run_year in [key for key in seasons if key[0] in mainstem]:
        flows, edges, below = river.season_flows(run_year), week_edges(river.season, run_year), seasons[site, run_year]
        above = {trap: _reach_between(trap, site, river) for trap in tributaries if (trap, run_year) in seasons}
        found = {
            trap: travellers(trap, run_year, seasons[trap, run_year].weekly, flows, river, TIMING_DRAWS, reach)
            for trap, reach in above.items()
            if reach
        }
        if not (routed := {trap: own for trap, own in found.items() if own}):
            continue
        observed = _halfway(passage_dates(below.weekly, edges))
        verdict = worst(inputs=[below.convergence, *(seasons[trap, run_year].convergence for trap in routed)])
        for scenario, delay in (("expected", 0), ("fry_rear", rearing_days)):
            expected = _halfway(arrival_dates(list(routed.values()), edges, delay))
            key = {"site": site, "run": below.run, "run_year": run_year, "scenario": scenario}
            dates = {"observed": observed, "routed": expected, "days_early": (observed - expected).days}
            yield key | dates | {"convergence": verdict}


def _halfway(dates: list[Row]) -> date:
    day: date = next(row["median"] for row in dates if row["percent_passed"] == 50)
    return day


def _reach_between(upper: str, lower: str, river: River) -> Reach | None:
    start, end = river.reach(upper), river.reach(lower)
    if start and end and start.route == end.route and start.distance_km > end.distance_km:
        return Reach(start.route, start.distance_km - end.distance_km)
    return None


def _compare(seasons: Seasons, above: dict[str, Reach], site: str, run_year: int, river: River) -> Row | None:
    flows, below, arriving = river.season_flows(run_year), seasons[site, run_year], {}
    as_caught = river.fry.as_smolts()  # the lower trap counts a fry as one fish too
    for trap, reach in above.items():
        if (trap, run_year) in seasons and (journey := river.along(reach, trap, run_year, flows, as_caught)):
            arriving[trap] = (seasons[trap, run_year].weekly * journey.survival).sum(axis=1)
    if not arriving:
        return None
    routed, estimated = np.sum(list(arriving.values()), axis=0), below.weekly.sum(axis=1, dtype=float)
    used = [below, *(seasons[trap, run_year] for trap in arriving)]
    return {
        "run": below.run,
        "routed": np.median(routed),
        "estimated": np.median(estimated),
        **quantiles(routed / estimated.clip(1e-300), ("median", "q10", "q90"), "ratio_"),
        "lacks": "; ".join(trap for trap in above if trap not in arriving) or None,
        "cautions": cautions.cell(code for season in used for code in season.cautions),
        "convergence": worst(inputs=[season.convergence for season in used]),
    }
