"""What a forecast says in words: remarks on each trap, and cautions for whoever acts on it."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from springrun.models import jpe
from springrun.models.forecast.delta import AtDelta, Forecasts
from springrun.models.forecast.known import Known
from springrun.models.forecast.outlook import TrapForecast
from springrun.results import cautions
from springrun.results.result import Row

AT_SOME_TRAPS = {
    cautions.ALL_RUNS: "Without spring-run proportions, the forecast counts Chinook of all runs at {}.",
    cautions.HINDSIGHT: "Too few earlier seasons have genotypes, so later ones are used, in hindsight, at {}.",
    cautions.BORROWED_SHARE: "The spring-run share is borrowed from other weeks, seasons or traps at {}.",
}
STARTS_FROM = "the forecast starts from"
NO_SURVIVAL = (
    "There is no survival.csv, and no tags with routes and flows, so the forecast stops at the traps and gives no "
    "estimate at the Delta."
)


def trap_remarks(trap: TrapForecast, traps: "jpe.Traps", routed: Mapping[str, "jpe.Part"]) -> list[str]:
    """What to say of one trap in tributaries.csv. `routed` has the traps that reach the Delta."""
    remarks = list(trap.remarks)
    if trap.site in traps.tributaries and routed and trap.site not in routed:
        remarks.append("in neither routes.csv nor survival.csv, so not in the JPE")
    if cautions.AT_LEAST in trap.fish.cautions:
        remarks.insert(0, "no marked fish has been recaptured, so its forecast is only a lower bound")
    if trap.site in traps.separate:
        remarks.append("shown separately; the totals are given without it and with it")
    return remarks


def streams_left_out(tributaries: list[Row], known: Known, traps: "jpe.Traps") -> Iterator[str]:
    """A sentence for each stream that is not in the total, with why."""
    mainstems = set(known.tables["sites"].filter(pl.col("mainstem"))["stream"])
    for row in tributaries:
        stands_apart = row["site"] in traps.separate and row["model"]
        if not (row["in_total"] or row["stream"] in mainstems or stands_apart):
            yield f"{row['stream'].title()} is not in the total: {row['remarks']}."


def of_the_catch(forecasts: Forecasts, names: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each doubt about a trap's season so far."""
    for site, trap in forecasts.items():
        for doubt in trap.progress.estimate.doubts(trap.progress.run) if trap.progress else []:
            yield f"{names[site]}, this season so far: {doubt.in_words}."


def conflicts(forecasts: Forecasts, names: Mapping[str, str]) -> Iterator[str]:
    """A sentence for each trap whose spawners and catch give very different totals."""
    for site, trap in forecasts.items():
        if trap.conflict:
            spawners, catch = (float(f"{np.median(trap.totals[own]):.2g}") for own in ("stock_recruit", "in_season"))
            yield (
                f"At {names[site]} spawners and catch conflict: spawners suggest {spawners:,.0f} fish, and catch so "
                f"far {catch:,.0f}."
            )


def of_the_river(delta: AtDelta, traps: "jpe.Traps") -> list[str]:
    """What survival rests on, and any check of eggs or returns that fails."""
    if not delta.parts:
        return [NO_SURVIVAL]
    return [*delta.failed_checks, *jpe.survival_cautions(delta.parts, delta.river, traps)]


def of_the_shares(forecasts: Forecasts, names: Mapping[str, str], weak: Mapping[str, str]) -> Iterator[str]:
    """Sentences on the traps whose spring-run share is doubtful. `weak` has the evidence, by site."""
    for site, trap in forecasts.items():
        if cautions.WEAK_SHARE in trap.fish.cautions and site in weak:
            yield f"At {names[site]} {weak[site]}."
    for code, sentence in AT_SOME_TRAPS.items():
        if named := [names[site] for site, trap in forecasts.items() if code in trap.fish.cautions]:
            yield sentence.format(", ".join(named))


def without_evidence(forecasts: Forecasts, names: Mapping[str, str]) -> Iterator[str]:
    """Sentences on the traps that have neither spawners nor catch this season."""
    unseen = {
        site: trap for site, trap in forecasts.items() if "stock_recruit" not in trap.totals and not trap.progress
    }
    for basis, by_joint in (("earlier years alone", False), ("earlier years and the other streams", True)):
        if named := [names[site] for site, trap in unseen.items() if ("joint" in trap.totals) == by_joint]:
            yield f"With neither spawners nor catch to go on, the forecast rests on {basis} at {', '.join(named)}."


def starts(forecasts: Forecasts, names: Mapping[str, str]) -> list[str]:
    """Which model each trap's forecast started from, before any catch."""
    sites_of: dict[str, list[str]] = {}
    for site, trap in forecasts.items():
        if trap.started_from:
            sites_of.setdefault(trap.started_from, []).append(names[site])
    return [f"At {', '.join(sites)} {STARTS_FROM} {model}." for model, sites in sites_of.items()]
