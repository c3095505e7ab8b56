"""The hindcast stage: the live forecast's own path, called on past dates."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.diagnostics import OK, worst
from springrun.jobs.runner import Runner
from springrun.models import forecast, jpe
from springrun.models.hindcast import summaries
from springrun.models.hindcast.summaries import ALL, SUMMARY, SUMS, TRAPS_ALONE, score
from springrun.results import cautions
from springrun.results.result import Result, Row, Stored, table

col = pl.col
WITHOUT: dict[str, Row] = {  # the forecast's settings that leave each step out
    "joint": {"joint": False},
    "flow_to_date": {"flow_to_date": False},
    "genotypes": {"genotypes_after_days": None},
}


@dataclass(frozen=True)
class Outcomes:
    """How each finished season turned out, with all the data."""

    seasons: dict[tuple[str, int], "jpe.Outmigrants"]  # by their traps alone
    river: "jpe.River"
    reconciled: dict[tuple[str, int], "jpe.Outmigrants"]
    factors: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, tables: Tables, estimates: Stored, survival: Stored | None, config: Config, runner: Runner, result: Result
    ) -> "Outcomes":
        traps = jpe.choose_traps(tables, config.forecast.sites, config.jpe.separate_sites)
        record, fitted = jpe.Record.of(tables, estimates, survival, traps, config, result.notes), Result()
        reconciliation = record.reconcile(runner, fitted)
        result.include(fitted)
        measured = {key: fish for key, fish in record.seasons.items() if cautions.AT_LEAST not in fish.cautions}
        return cls(measured, record.river, reconciliation.seasons(record.seasons, config.seed), reconciliation.factors)

    def at_trap(self, site: str, run_year: int, reconciled: bool) -> np.ndarray:
        return np.asarray((self.reconciled if reconciled else self.seasons)[site, run_year].weekly.sum(axis=1))

    def at_delta(self, site: str, run_year: int, reconciled: bool) -> np.ndarray | None:
        river = replace(self.river, factors=self.factors) if reconciled else self.river
        fish = (self.reconciled if reconciled else self.seasons)[site, run_year]
        journey = river.journey(site, run_year, river.season_flows(run_year))
        return jpe.routed(site, fish, journey, river).at_delta if journey else None


def replay_forecasts(
    tables: Tables, estimates: Stored, survival: Stored | None, config: Config, runner: Runner | None = None
) -> Result:
    """Forecast on each of `config.hindcast`'s dates from the data of that day, and score against the final estimates.

    `estimates` and `survival` are the abundance and survival stages' results. Gives `forecasts` and `scores`.
    """
    runner, result, season = runner or Runner(), Result(), Season.of(config.season)
    outcomes = Outcomes.of(tables, estimates, survival, config, runner, result)
    weeks = [week for week in season.weeks if week in config.hindcast.weeks]
    if not weeks:
        raise MissingInputs("none of hindcast.weeks is in the season window")
    years = sorted({year for _, year in outcomes.seasons})[-config.hindcast.seasons :]
    dates, rows, without = [(year, week) for year in years for week in weeks], [], []
    for done, (year, week) in enumerate(dates):
        if runner.progress:
            runner.progress(f"Hindcast: {year} week {week}", done, len(dates))
        quiet = replace(runner, progress=None, computed=0, reused=0)
        try:
            replayed = forecast.forecast_on(season.end(year, week), tables, config, quiet)
        except MissingInputs as missing:
            result.notes.append(f"{year} week {week} is not replayed: {missing}.")
        else:
            rows += scored_rows(replayed, week, outcomes)
            result.fits += [fit | {"fit": f"{fit['fit']}, {year} week {week}"} for fit in _unsound_fits(replayed)]
            for step, lesser in _without_each_step(replayed, tables, config, quiet):
                without += [row | {"step": step} for row in scored_rows(lesser, week, outcomes)]
        runner.computed += quiet.computed
        runner.reused += quiet.reused
    if runner.progress:
        runner.progress("Hindcast", len(dates), len(dates))
    return summarise(rows, result, without, config.hindcast.designed_until)


def _without_each_step(
    replayed: "forecast.Forecast", tables: Tables, config: Config, runner: Runner
) -> Iterator[tuple[str, "forecast.Forecast"]]:
    for step in config.hindcast.steps:
        lesser = config.model_copy(update={"forecast": config.forecast.model_copy(update=WITHOUT[step])})
        with suppress(MissingInputs):  # without it there is no forecast to compare with
            yield (
                step,
                forecast.revised(replayed, forecast.as_known(tables, replayed.known.day, lesser), lesser, runner),
            )


def _unsound_fits(replayed: "forecast.Forecast") -> list[Row]:
    return [fit for report in replayed.reports for fit in report.fits if fit["convergence"] != OK]


def _has_had_trials(replayed: "forecast.Forecast", site: str) -> bool:
    return site in replayed.known.tables["trials"]["site"]


def scored_rows(replayed: "forecast.Forecast", week: int, outcomes: Outcomes) -> list[Row]:
    """A reconciled forecast is scored against the reconciled outcome, and every other against the trap's own.

    Traps whose forecast or outcome is only a lower bound, or that count another run in each, are not scored.
    """
    year, reconciled = replayed.known.run_year, replayed.tributaries.reconciles
    traps = {
        site: trap
        for site, trap in replayed.at_traps.items()
        if (final := outcomes.seasons.get((site, year)))
        and final.run == trap.fish.run
        and cautions.AT_LEAST not in trap.fish.cautions
    }
    rows = []
    for site, trap in traps.items():
        final = outcomes.seasons[site, year]
        about = {
            "earlier_trials": _has_had_trials(replayed, site),
            "cautions": cautions.cell(trap.fish.cautions),
            "convergence": worst(inputs=[trap.fish.convergence, final.convergence]),
        }
        rows += [
            {"site": site, "model": model, "preferred": model == trap.preferred}
            | score(fish, outcomes.at_trap(site, year, reconciled and model == trap.preferred))
            | about
            for model, fish in (trap.totals | {TRAPS_ALONE: trap.plain.weekly.sum(axis=1)}).items()
        ]
    rows += _sum_rows(replayed, [site for site in replayed.traps.summed if site in traps], outcomes)
    return [{"run_year": year, "as_of": replayed.known.day, "forecast_week": week} | row for row in rows]


def _sum_rows(replayed: "forecast.Forecast", sites: list[str], outcomes: Outcomes) -> Iterator[Row]:
    """The forecast and its outcome are summed over the same traps.

    The JPE and its outcome share their factors, which would flatter it, so the plain chain is scored too.
    """
    year, traps, delta = replayed.known.run_year, replayed.at_traps, replayed.delta
    routed = [site for site in sites if site in delta.parts]
    reconciled = replayed.tributaries.reconciles
    preferred = traps[sites[0]].preferred if sites else None
    # By site and model: the forecast at each trap, and its outcome.
    pairs: dict[tuple[str, str | None], tuple[dict[str, np.ndarray], dict[str, np.ndarray | None]]] = {
        ("total", preferred): (
            {site: traps[site].fish.weekly.sum(axis=1) for site in sites},
            {site: outcomes.at_trap(site, year, reconciled) for site in sites},
        ),
        ("total", TRAPS_ALONE): (
            {site: traps[site].plain.weekly.sum(axis=1) for site in sites},
            {site: outcomes.at_trap(site, year, reconciled=False) for site in sites},
        ),
        ("jpe", preferred): (
            {site: delta.parts[site].at_delta for site in routed},
            {site: outcomes.at_delta(site, year, reconciled) for site in routed},
        ),
        ("jpe_traps_and_tags", preferred): (
            {site: delta.plain_parts[site].at_delta for site in routed},
            {site: outcomes.at_delta(site, year, reconciled=False) for site in routed},
        ),
    }
    for (name, model), (issued, final) in pairs.items():
        known = {site: fish for site, fish in final.items() if fish is not None}
        if not known:
            continue
        yield (
            {"site": name, "model": model, "preferred": model == preferred}
            | score(np.sum([issued[site] for site in known], axis=0), np.sum([*known.values()], axis=0))
            | {
                "traps": "; ".join(known),
                "earlier_trials": all(_has_had_trials(replayed, site) for site in known),
                "cautions": cautions.cell(code for site in known for code in traps[site].fish.cautions),
                "convergence": worst(inputs=[traps[site].fish.convergence for site in known]),
            }
        )


def summarise(
    rows: list[Row], result: Result, without: list[Row] | None = None, designed_until: int | None = None
) -> Result:
    """`without` has the rows of the forecasts that left out a `step`."""
    if not rows:
        raise MissingInputs("no finished season has enough seasons before it")
    forecasts = table(rows).select("site", pl.exclude("site")).cast({"cautions": pl.String})
    found = {
        "forecasts": forecasts,
        "scores": summaries.scores(forecasts),
        "gains": summaries.against_baseline(forecasts),
        "by_trials": summaries.by_trials(forecasts),
        "record": summaries.record(forecasts, designed_until),
        "steps": summaries.steps(forecasts, table(without), designed_until) if without else pl.DataFrame(),
    }
    result.tables = {name: frame for name, frame in found.items() if frame.height}
    for row in found["scores"].filter("preferred", col("site").is_in([ALL, *SUMS])).iter_rows(named=True):
        result.metrics |= {f"{row['site']}/week {row['forecast_week']}/{name}": row[name] for name in SUMMARY}
    if (in_hindsight := forecasts.filter(col("cautions").str.contains(cautions.HINDSIGHT))).height:
        years = ", ".join(map(str, in_hindsight["run_year"].unique().sort()))
        result.cautions.append(f"The forecasts of {years} use later seasons' genotypes, in hindsight.")
    return result
