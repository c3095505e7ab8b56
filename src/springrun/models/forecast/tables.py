"""Step 7: the rows of a forecast's tables."""

from collections.abc import Iterator, Mapping

import numpy as np

from springrun.inference.summaries import quantiles
from springrun.models import jpe
from springrun.models.forecast.delta import AtDelta
from springrun.models.forecast.freshness import days_since_catch
from springrun.models.forecast.known import Known
from springrun.models.forecast.outlook import TrapForecast
from springrun.models.forecast.sums import Sum
from springrun.results import cautions
from springrun.results.result import Row, spread

INTERVALS = ("median", "q25", "q75", "q10", "q90", "q025", "q975")


def _about(trap: TrapForecast) -> Row:
    return {"site": trap.site, "run": trap.fish.run}


def model_rows(trap: TrapForecast) -> list[Row]:
    basis: Row = {"spawners": trap.spawners} if trap.spawners else {}
    if trap.progress and (cumulative := trap.cumulative_so_far) is not None:
        basis |= {"so_far": np.median(cumulative[:, -1]), "through_week": trap.progress.weeks["week"][-1]}
    if cautions.AT_LEAST in trap.fish.cautions:
        basis["at_least"] = np.quantile(trap.totals[trap.preferred], 0.025)
    basis |= {"cautions": cautions.cell(trap.fish.cautions), "convergence": trap.fish.convergence}
    return [
        _about(trap) | {"model": model, "preferred": model == trap.preferred} | quantiles(fish, INTERVALS) | basis
        for model, fish in trap.totals.items()
    ]


def sum_row(total: Sum) -> Row:
    described = total.part.row()
    shown = ["run", "lacks", "cautions", "convergence", *["fry_assumption"] * total.model.startswith("jpe")]
    key = {"site": total.label, "model": total.model, "preferred": True}
    return key | quantiles(total.fish, INTERVALS) | {name: described[name] for name in shown}


def jpe_rows(delta: AtDelta) -> list[Row]:
    """Each tributary's part and the totals, with the median of the plain chain beside each."""
    plain = delta.plain_parts | delta.plain_totals
    return [
        {"site": site} | part.row() | {"traps_and_tags": np.median(plain[site].at_delta)}
        for site, part in (delta.parts | delta.totals).items()
    ]


def so_far_rows(trap: TrapForecast, known: Known) -> list[Row]:
    if trap.progress is None or (cumulative := trap.cumulative_so_far) is None:
        return []
    weeks = trap.progress.weeks["week"]
    return spread(
        _about(trap) | {"convergence": trap.fish.convergence},
        week=weeks,
        week_end=[known.season.end(known.run_year, week) for week in weeks],
        **quantiles(cumulative, INTERVALS),
    )


def weekly_rows(trap: TrapForecast, known: Known) -> list[Row]:
    """Fish in each week still to come: Eq. 11 of the timing report."""
    weekly, ahead = trap.fish.weekly, slice(len(known.weeks_over), None)
    weeks = known.season.weeks[ahead]
    return spread(
        _about(trap) | {"model": trap.preferred, "convergence": trap.fish.convergence},
        week=weeks,
        week_end=[known.season.end(known.run_year, week) for week in weeks],
        **quantiles(weekly[:, ahead], INTERVALS),
        **quantiles(weekly.cumsum(axis=1)[:, ahead], INTERVALS, "cumulative_"),
    )


def date_rows(trap: TrapForecast, known: Known) -> list[Row]:
    dates = jpe.passage_dates(trap.fish.weekly, jpe.week_edges(known.season, known.run_year))
    return [_about(trap) | {"model": trap.preferred} | row | {"convergence": trap.fish.convergence} for row in dates]


def tributary_rows(
    known: Known, forecasts: Mapping[str, TrapForecast], remarks: Mapping[str, list[str]], sums: Mapping[str, Sum]
) -> Iterator[Row]:
    """Each stream, and whether it is in the totals. `remarks` has every trap that was to be forecast."""
    in_total, in_jpe = (sums[model].part.sites if model in sums else [] for model in ("total", "jpe"))
    for (stream,), sites in known.tables["sites"].sort("stream", "site").group_by("stream", maintain_order=True):
        site = next((name for name in sites["site"] if name in remarks), None)
        words = "; ".join(remarks[site]) if site else "none of its traps is in forecast.sites, or has data yet"
        if sites["mainstem"].all():
            words = "a mainstem trap counts the tributaries' fish again, so it is only a check"
        yield {
            "stream": stream,
            "site": site,
            "model": forecasts[site].preferred if site and site in forecasts else None,
            "in_total": site in in_total,
            "in_jpe": site in in_jpe,
            "days_since_catch": days_since_catch(known, site) if site else None,
            "remarks": words or None,
        }
