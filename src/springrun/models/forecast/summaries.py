"""A forecast as tables, draws and cautions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.inference.summaries import quantiles
from springrun.models import jpe
from springrun.models.forecast import delta
from springrun.models.forecast.estimate import Forecast
from springrun.models.forecast.freshness import days_since_catch, missing_spawners, stale_traps
from springrun.models.forecast.outlook import TrapForecast
from springrun.models.forecast.uncertainty import uncertainty
from springrun.results import cautions
from springrun.results.result import Posterior, Result, Row, spread

INTERVALS = ("median", "q25", "q75", "q10", "q90", "q025", "q975")
AT_TRAPS, AT_DELTA = "total at the traps", "JPE at the Delta"


def summarise(forecast: Forecast) -> Result:
    result, at_traps, known = Result(), forecast.at_traps, forecast.known
    result.include(forecast.history.report)
    result.include(forecast.now.report)
    result.notes += [
        f"{site}: {'; '.join(lines)}." for site in forecast.history.traps if (lines := _remarks(forecast, site))
    ]
    sums = _sums(forecast)
    rows = {
        "forecast": [
            *(row for trap in at_traps.values() for row in _model_rows(trap)),
            *(total.row() for total in sums),
        ],
        "jpe": [{"site": site} | part.row() for site, part in (forecast.delta.parts | forecast.delta.totals).items()],
        "scenarios": delta.scenarios(at_traps, forecast.delta),
        "uncertainty": uncertainty(at_traps, forecast.delta),
        "so_far": [row for trap in at_traps.values() for row in _so_far_rows(trap, forecast)],
        "weekly": [row for trap in at_traps.values() if trap.timed for row in _weekly_rows(trap, forecast)],
        "dates": _date_rows(forecast, result.notes),
        "tributaries": list(_tributary_rows(forecast)),
    }
    dated = {"as_of": known.day, "run_year": known.run_year}
    result.add_rows({name: [dated | row for row in some] for name, some in rows.items()})
    result.cautions += _cautions(forecast)

    draws = {"tributary": np.column_stack([trap.totals[trap.preferred] for trap in at_traps.values()])[None]}
    for total in sums:
        draws[total.model] = total.fish[None]
        for name, value in quantiles(total.fish, ("q10", "median", "q90")).items():
            result.metrics[f"{total.model}_{name}"] = float(value)
    result.draws["forecast"] = Posterior(draws, {"tributary": ["site"]}, {"site": list(at_traps)})
    return result


@dataclass(frozen=True)
class Sum:
    """A row of forecast.csv that adds tributaries."""

    label: str
    model: str
    fish: np.ndarray
    part: "jpe.Part"

    def row(self) -> Row:
        described = self.part.row()
        shown = ["run", "lacks", "cautions", "convergence", *["fry_assumption"] * self.model.startswith("jpe")]
        key = {"site": self.label, "model": self.model, "preferred": True}
        return key | quantiles(self.fish, INTERVALS) | {name: described[name] for name in shown}


def trap_totals(forecast: Forecast) -> dict[str, "jpe.Part"]:
    """The sums at the traps, which need no survival."""
    parts = {site: jpe.unrouted(site, trap.fish) for site, trap in forecast.at_traps.items()}
    return jpe.totals(parts, forecast.traps)


def _sums(forecast: Forecast) -> list[Sum]:
    sums = []
    for label, model, totals in ((AT_TRAPS, "total", trap_totals(forecast)), (AT_DELTA, "jpe", forecast.delta.totals)):
        for name, part in totals.items():
            fish = part.at_delta if model == "jpe" else part.at_trap
            if name == jpe.TOTAL:
                sums.append(Sum(label, model, fish, part))
            else:
                added = name.removeprefix(f"{jpe.TOTAL} ")
                which = "with_separate" if added == forecast.traps.with_separate else re.sub(r"\W+", "_", added)
                sums.append(Sum(f"{label}, {added}", f"{model}_{which}", fish, part))
    return sums


def _about(trap: TrapForecast) -> Row:
    return {"site": trap.site, "run": trap.fish.run}


def _model_rows(trap: TrapForecast) -> list[Row]:
    basis: Row = {"spawners": trap.spawners} if trap.spawners else {}
    if trap.progress:
        basis |= {"so_far": np.median(trap.progress.cumulative[:, -1]), "through_week": trap.progress.weeks["week"][-1]}
    if cautions.AT_LEAST in trap.fish.cautions:
        basis["at_least"] = np.quantile(trap.totals[trap.preferred], 0.025)
    flags = {"cautions": cautions.cell(trap.fish.cautions), "convergence": trap.fish.convergence}
    return [
        _about(trap)
        | {"model": model, "preferred": model == trap.preferred}
        | quantiles(fish, INTERVALS)
        | basis
        | flags
        for model, fish in trap.totals.items()
    ]


def _so_far_rows(trap: TrapForecast, forecast: Forecast) -> list[Row]:
    if trap.progress is None:
        return []
    weeks, known = trap.progress.weeks["week"], forecast.known
    return spread(
        _about(trap) | {"convergence": trap.fish.convergence},
        week=weeks,
        week_end=[known.season.end(known.run_year, week) for week in weeks],
        **quantiles(trap.progress.cumulative, INTERVALS),
    )


def _weekly_rows(trap: TrapForecast, forecast: Forecast) -> list[Row]:
    """Fish in each week still to come: Eq. 11 of the timing report."""
    known, weekly = forecast.known, trap.fish.weekly
    ahead = slice(len(known.weeks_over), None)
    weeks = known.season.weeks[ahead]
    return spread(
        _about(trap) | {"model": trap.preferred, "convergence": trap.fish.convergence},
        week=weeks,
        week_end=[known.season.end(known.run_year, week) for week in weeks],
        **quantiles(weekly[:, ahead], INTERVALS),
        **quantiles(weekly.cumsum(axis=1)[:, ahead], INTERVALS, "cumulative_"),
    )


def _date_rows(forecast: Forecast, notes: list[str]) -> list[Row]:
    edges = jpe.week_edges(forecast.known.season, forecast.known.run_year)
    rows = [
        _about(trap) | {"model": trap.preferred} | row | {"convergence": trap.fish.convergence}
        for trap in forecast.at_traps.values()
        if trap.timed
        for row in jpe.passage_dates(trap.fish.weekly, edges)
    ]
    arrivals, untimed = delta.arrival(forecast.at_traps, forecast.delta)
    if untimed:
        notes.append(f"Arrival at the Delta leaves out {', '.join(untimed)}, for want of timing or of travel times.")
    if total := forecast.delta.total:
        about = {"site": AT_DELTA, "run": total.run, "model": "jpe"}
        rows += [about | row | {"convergence": total.convergence} for row in arrivals]
    return rows


def _remarks(forecast: Forecast, site: str) -> list[str]:
    if site not in forecast.at_traps:
        return [*forecast.now.remarks.get(site, []), *forecast.history.traps[site].remarks]
    remarks = list(forecast.at_traps[site].remarks)
    if site in forecast.traps.tributaries and forecast.delta.parts and site not in forecast.delta.parts:
        remarks.append("in neither routes.csv nor survival.csv, so not in the JPE")
    if cautions.AT_LEAST in forecast.at_traps[site].fish.cautions:
        remarks.insert(0, "no marked fish has been recaptured, so its forecast is only a lower bound")
    if site in forecast.traps.separate:
        remarks.append("shown separately; the totals are given without it and with it")
    return remarks


def _tributary_rows(forecast: Forecast) -> Iterator[Row]:
    in_total, in_jpe = (
        totals[jpe.TOTAL].sites if jpe.TOTAL in totals else []
        for totals in (trap_totals(forecast), forecast.delta.totals)
    )
    for (stream,), sites in (
        forecast.known.tables["sites"].sort("stream", "site").group_by("stream", maintain_order=True)
    ):
        site = next((name for name in sites["site"] if name in forecast.history.traps), None)
        remarks = (
            "; ".join(_remarks(forecast, site)) if site else "none of its traps is in forecast.sites, or has data yet"
        )
        if sites["mainstem"].all():
            remarks = "a mainstem trap counts the tributaries' fish again, so it is only a check"
        yield {
            "stream": stream,
            "site": site,
            "model": forecast.at_traps[site].preferred if site in forecast.at_traps else None,
            "in_total": site in in_total,
            "in_jpe": site in in_jpe,
            "days_since_catch": days_since_catch(forecast.known, site) if site else None,
            "remarks": remarks or None,
        }


def _conflict(trap: TrapForecast, name: str) -> str:
    spawners, catch = (float(f"{np.median(trap.totals[model]):.2g}") for model in ("stock_recruit", "in_season"))
    return (
        f"At {name} spawners and catch conflict: spawners suggest {spawners:,.0f} fish, and catch so far {catch:,.0f}."
    )


def _cautions(forecast: Forecast) -> list[str]:
    traps, at_traps, weak = forecast.traps, forecast.at_traps, forecast.history.shares.weak
    mainstems = set(forecast.known.tables["sites"].filter(pl.col("mainstem"))["stream"])
    lines = [
        f"{row['stream'].title()} is not in the total: {row['remarks']}."
        for row in _tributary_rows(forecast)
        if not row["in_total"]
        and row["stream"] not in mainstems
        and not (row["site"] in traps.separate and row["model"])
    ]
    lines += [
        f"{traps.names[site]}, this season so far: {doubt.in_words}."
        for site, trap in at_traps.items()
        if trap.progress
        for doubt in trap.progress.estimate.doubts(trap.progress.run)
    ]
    lines += stale_traps(forecast.known, list(at_traps), traps.names)
    lines += missing_spawners(forecast.known, list(at_traps), forecast.spawner_sets)
    lines += [_conflict(trap, traps.names[site]) for site, trap in at_traps.items() if trap.conflict]
    lines += forecast.delta.failed_checks
    lines += jpe.survival_cautions(forecast.delta.parts, forecast.delta.river, traps)
    lines += [
        f"At {traps.names[site]} {weak[site]}."
        for site, trap in at_traps.items()
        if cautions.WEAK_SHARE in trap.fish.cautions and site in weak
    ]
    if not forecast.delta.parts:
        lines.append(
            "There is no survival.csv, and no tags with routes and flows, so the forecast stops at the traps and gives "
            "no estimate at the Delta."
        )
    wording = {
        cautions.ALL_RUNS: "Without spring-run proportions, the forecast counts Chinook of all runs at {}.",
        cautions.HINDSIGHT: "Too few earlier seasons have genotypes, so later ones are used, in hindsight, at {}.",
        cautions.BORROWED_SHARE: "The spring-run share is borrowed from other weeks, seasons or traps at {}.",
    }
    for code, sentence in wording.items():
        if named := [traps.names[site] for site, trap in at_traps.items() if code in trap.fish.cautions]:
            lines.append(sentence.format(", ".join(named)))
    if guessed := [
        traps.names[site] for site, trap in at_traps.items() if "naive" in trap.totals and not trap.progress
    ]:
        lines.append(
            "With neither spawners nor catch to go on, the forecast rests on earlier years alone at "
            f"{', '.join(guessed)}."
        )
    return lines
