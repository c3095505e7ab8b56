"""Trials of what may cause our gaps to the reports. Each changes one thing, and recomputes the figures it touches.

`python -m springrun.audit.causes REPORTS_RESULTS` runs them all, and records in published.csv those that close gaps.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from springrun.audit import published
from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.data.schemas import PREPARED, Tables
from springrun.inference.comparison import BASELINE
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import cv, log_sd
from springrun.jobs.runner import Runner
from springrun.models.p2s.stage import estimate_p2s
from springrun.models.registry import stage_folders
from springrun.models.stock_recruit.stage import estimate_stock_recruit
from springrun.models.timing.stage import estimate_timing
from springrun.pipeline.session import open_runner
from springrun.results.folder import StageFolder
from springrun.workspace import Workspace

col = pl.col
Figures = dict[str, pl.DataFrame]  # by "stage/table", as published.csv names them
FAMILY = ["file", "column", "place"]
MOST = 0.8  # of a family's figures must agree, so that a lucky few explain nothing
SEASON = ["site", "run_year"]
WEEKS_BEFORE_TRAPPING = 9  # the timing year starts at week 36, and trapping at week 45
REPORTS = ("dataset=reports", "engine=embedded")


@dataclass(frozen=True)
class Bench:
    """The stored results of dataset=reports, and the means to refit."""

    folders: dict[str, StageFolder]
    runner: Runner

    @property
    def annual(self) -> pl.DataFrame:
        return self.folders["abundance"].table("annual")

    def stock_recruit(self, totals: pl.DataFrame, *overrides: str) -> Figures:
        """With these outmigrants: site, run_year, mean and cv."""
        config = load_config(*REPORTS, *overrides)
        given = totals.drop_nulls("cv").with_columns(brood_year=col("run_year") - 1)
        tables = load_dataset(config).tables | {"outmigrants": PREPARED["outmigrants"].conform(given)}
        return _named("stock_recruit", estimate_stock_recruit(tables, {}, config, self.runner).tables)


def no_process_error(bench: Bench) -> Figures:
    """A held-out year's forecast is its expected value, and has no deviation of its own."""
    totals, rng, rows = bench.annual.filter(run="spring"), rng_for(1, "no process error"), []
    folder = bench.folders["stock_recruit"]
    for site, method in folder.table("comparison").select("site", "method").unique(maintain_order=True).rows():
        draws = folder.draws[f"{site} {method} held out"]
        for model in draws.coords["model"]:
            errors = []
            for year in draws.coords["brood_year"]:
                expected = draws.pick("log_outmigrants", model=model, brood_year=year).astype(float)
                mean, own_cv = totals.filter(site=site, run_year=year + 1).select("mean", "cv").row(0)
                errors.append(_typical_error(expected, _log_draws(mean, own_cv, len(expected), rng)))
            rows.append({"site": site, "method": method, "model": model, "mae_rel": np.median(errors)})
    return {"stock_recruit/comparison": pl.DataFrame(rows)}


def known_shares(bench: Bench) -> Figures:
    """Each week's spring-run share is its mean, with no uncertainty."""
    folder, seasons = bench.folders["abundance"], []
    for (site, year), weeks in folder.table("weekly").filter(run="spring").group_by(SEASON, maintain_order=True):
        all_runs = folder.draws[f"all {site}"].pick("weekly", run_year=year).astype(float)
        so_far = (all_runs * weeks["spring_proportion"].to_numpy()).cumsum(axis=1)
        seasons.append(weeks.with_columns(cumulative_mean=so_far.mean(axis=0), cumulative_cv=cv(so_far)))
    weekly = pl.concat(seasons)
    totals = weekly.group_by(SEASON, maintain_order=True).agg(
        mean=col("cumulative_mean").last(), cv=col("cumulative_cv").last()
    )
    annual = bench.annual.filter(run="spring").update(totals, on=SEASON)
    spread = annual.group_by("site", "run").agg(
        cv_min=col("cv").min(), cv_mean=col("cv").mean(), cv_max=col("cv").max()
    )
    abundance = {
        "annual": annual,
        "weekly": weekly,
        "precision": folder.table("precision").update(spread, ["site", "run"]),
    }
    config = load_config(*REPORTS, "~timing.models.lag1")
    timing = estimate_timing(load_dataset(config).tables, abundance, config, bench.runner)
    return bench.stock_recruit(totals) | _named("timing", timing.tables) | _named("abundance", abundance)


def later_catch(bench: Bench) -> Figures:
    """The fish so far are those of nine weeks later, as if the year's week numbers were used for the trap season's."""
    weekly, rng, rows = bench.folders["abundance"].table("weekly").filter(run="spring"), rng_for(1, "later"), []
    folder = bench.folders["timing"]
    for site, week in folder.table("accuracy").filter(model=BASELINE).select("site", "forecast_week").rows():
        draws, errors = folder.draws[f"{site} held out"], []
        for year in draws.coords["run_year"]:
            season = weekly.filter(site=site, run_year=year)
            passed = draws.pick("log_passed", model=BASELINE, run_year=year, forecast_week=week).astype(float)
            later = min(season["week"].to_list().index(week) + WEEKS_BEFORE_TRAPPING, season.height - 1)
            moments = season.select("cumulative_mean", "cumulative_cv").rows()
            so_far, total = (_log_draws(mean, own, len(passed), rng) for mean, own in (moments[later], moments[-1]))
            errors.append(_typical_error(so_far - passed, total))
        rows.append({"site": site, "model": BASELINE, "forecast_week": week, "mae_rel": np.median(errors)})
    return {"timing/accuracy": pl.DataFrame(rows)}


def _log_draws(mean: float, own_cv: float, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(np.log(mean), log_sd(np.asarray(own_cv)), count)


def _typical_error(log_forecast: np.ndarray, log_observed: np.ndarray) -> float:
    """In percent."""
    return 100 * float(np.median(np.abs(np.expm1((log_forecast - log_observed).clip(-50, 50)))))


def _named(stage: str, tables: Tables) -> Figures:
    return {f"{stage}/{name}": frame for name, frame in tables.items()}


def all_runs(bench: Bench) -> Figures:
    """Every fish is spring run."""
    return bench.stock_recruit(bench.annual.filter(run="all"))


def wider_sigma(bench: Bench) -> Figures:
    """The bound on sigma_p is 100, not 10."""
    sets = "stock_recruit.sets=[{site: mill creek, method: redd}]"
    return bench.stock_recruit(bench.annual.filter(run="spring"), "stock_recruit.max_sigma_p=100", sets)


def passage_until(year: int, bench: Bench) -> Figures:
    config = load_config("dataset=p2s_report", "engine=embedded", f"p2s.last_year={year}")
    return _named("p2s", estimate_p2s(load_dataset(config).tables, config, bench.runner).tables)


TRIALS: dict[str, Callable[[Bench], Figures]] = {
    **{trial.__name__: trial for trial in (no_process_error, known_shares, all_runs, wider_sigma, later_catch)},
    **{f"passage_until_{year}": partial(passage_until, year) for year in (2017, 2018, 2019, 2020)},
}


def judged(quoted: pl.DataFrame, figures: Figures) -> pl.DataFrame:
    """The quoted rows that a trial touches, with its figure (`found`) and whether that explains a gap (`closes`).

    A family is one quantity at one site. A trial closes a gap only where most of the family then agrees, and more
    of it than before.
    """
    found = [
        published.cell(figures[row["file"]], row["where"], row["column"]) if row["file"] in figures else None
        for row in quoted.iter_rows(named=True)
    ]
    rows = quoted.with_columns(found=pl.Series(found, dtype=pl.Float64), place=col("where").str.extract("^([^;]*)"))
    rows = rows.drop_nulls("found").with_columns(
        agreed=col("gap").fill_null(0).abs() <= col("tolerance"),
        agrees=(col("found") - col("published")).abs() <= col("tolerance"),
    )
    now, before = col("agrees").mean().over(FAMILY), col("agreed").mean().over(FAMILY)
    return rows.with_columns(closes=col("agrees") & ~col("agreed") & (now >= MOST) & (now > before))


def run_trials(bench: Bench) -> Iterator[pl.DataFrame]:
    quoted = published.quoted().with_row_index("row").filter(col("reason").is_in(list(published.SUSPECTS)))
    for name, trial in TRIALS.items():
        rows = judged(quoted, trial(bench)).with_columns(cause=pl.lit(name))
        agreed, agrees, closes = rows.select(col("agreed", "agrees", "closes").sum()).row(0)
        print(f"{name}: of {rows.height} figures, {agreed} agreed and {agrees} now do; it closes {closes} gaps")
        yield rows


def record_causes(results: Path) -> None:
    with open_runner(load_config(), Workspace.find()) as runner:
        rows = pl.concat(run_trials(Bench(stage_folders(results), runner)))
    closed = rows.filter("closes").unique("row", keep="first")
    closed = closed.select("row", "cause", tried=col("found").round_sig_figs(3).cast(pl.String))
    text = pl.read_csv(published.QUOTED.read_bytes(), infer_schema=False).drop("cause", "tried").with_row_index("row")
    text.join(closed, on="row", how="left", maintain_order="left").drop("row").write_csv(published.QUOTED)


if __name__ == "__main__":
    record_causes(Path(sys.argv[1]))
