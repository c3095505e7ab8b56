"""The four forecasts, scored on years that their models never saw."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.prepare.covariates import known_on
from springrun.inference import scores
from springrun.inference.comparison import difference
from springrun.inference.diagnostics import worst, worst_of
from springrun.inference.sampling import rng_for
from springrun.inference.summaries import log_sd
from springrun.jobs.runner import Runner
from springrun.models import abundance, spring_run, stock_recruit
from springrun.models.forecast import so_far
from springrun.models.forecast.history import PreSeason
from springrun.models.forecast.methods import combine
from springrun.models.forecast.outlook import season_totals
from springrun.results import cautions
from springrun.results.result import Result, Row, Stored, table

col = pl.col
Stages = Mapping[str, Stored]


def backtest(stages: Stages, config: Config, runner: Runner, result: Result) -> None:
    """Adds what the season turned out to be, if that is known; and the backtest, if it is asked for."""
    annual = stages["abundance"].tables.get("annual")
    if annual is None:
        return
    outcome = (
        abundance.as_read(annual)
        .filter("finished")
        .select(
            "site",
            "run_year",
            "run",
            outcome="median",
            outcome_q10="q10",
            outcome_q90="q90",
            outcome_cautions="cautions",
        )
    )
    shown = result.tables["forecast"].select("site", "run_year", "run", "model", "median", "q10", "q90", "convergence")
    if (known := shown.join(outcome, on=["site", "run_year", "run"], maintain_order="left")).height:
        result.tables["outcome"] = known

    if not config.forecast.backtest:
        return
    folds = stages["timing"].tables.get("held_out")
    if folds is None or config.forecast.timing_model not in folds["model"]:
        result.notes.append("There is no backtest, because the timing stage has no folds of this model.")
        return
    rows = [
        row
        for site_folds in folds.filter(col("model") == config.forecast.timing_model).partition_by(
            "site", maintain_order=True
        )
        for row in _score_site(site_folds, annual, stages, config, runner, result)
    ]
    if not rows:
        return
    years = result.tables["backtest_years"] = table(rows)
    summary = scores.SUMMARY | {"convergence": worst_of()}
    by_site = years.group_by("site", "run", "forecast_week", "model", maintain_order=True).agg(**summary)
    result.tables["backtest"] = in_date_order(by_site, Season.of(config.season))
    if (paired := years.filter((col("model") == "combined").any().over("site", "forecast_week"))).height:
        result.tables["backtest_overall"] = overall = _overall(paired, summary)
        result.metrics |= {
            f"backtest/week_{week}/{model}/crps_log": value
            for week, model, value in overall.select("forecast_week", "model", "crps_log").iter_rows()
        }


def in_date_order(by_site: pl.DataFrame, season: Season) -> pl.DataFrame:
    """A week that a site's first year lacks would otherwise come last."""
    sites = pl.Enum(by_site["site"].unique(maintain_order=True))
    place = col("forecast_week").replace_strict(season.weeks, range(len(season.weeks)))
    return by_site.sort(col("site").cast(sites), place, maintain_order=True)


def _overall(years: pl.DataFrame, summary: dict[str, pl.Expr]) -> pl.DataFrame:
    """Over the sites that have all four forecasts, with each one's gap to the combined forecast."""
    rows = []
    for (week, model), own in years.group_by("forecast_week", "model", maintain_order=True):
        rival = years.filter((col("forecast_week") == week) & (col("model") == "combined"))
        gap, error = difference(own["crps_log"].to_numpy(), rival["crps_log"].to_numpy())
        key = {"run": own["run"][0] if own["run"].n_unique() == 1 else "mixed", "forecast_week": week, "model": model}
        rows.append(
            key
            | own.select(**summary).row(0, named=True)
            | {"crps_minus_combined": gap / own.height, "crps_gap_se": error / own.height}
        )
    return table(rows)


def _priors(
    site: str, run: str, model: str, stages: Stages, lag: int, notes: list[str]
) -> tuple[dict[int, combine.Prior], list[str]]:
    """Each run year's stock-recruit forecast from the fit that left it out, and that model's verdict."""
    tables, draws = stages["stock_recruit"].tables, stages["stock_recruit"].draws
    ranked = (
        tables["comparison"]
        .filter((col("site") == site) & (col("run") == run) & (col("model") == model))
        .drop_nulls("n")
        if "selection" in tables
        else pl.DataFrame()
    )
    if ranked.is_empty():
        notes.append(
            f"{site} has no stock-recruit model {model}, so its backtest has only the naive and in-season forecasts."
        )
        return {}, []
    held = draws[f"{site} {ranked['method'][0]} held out"]
    priors = {
        year + lag: combine.Prior(
            *(held.pick(name, model=model, brood_year=year).astype(float) for name in ("log_outmigrants", "sigma_p"))
        )
        for year in held.coords["brood_year"]
    }
    return priors, [ranked["convergence"][0]]


def _model_known_by(week: int, config: Config) -> str:
    """The chosen stock-recruit model if its covariates are in hand by a forecast week, and else no_covariate."""
    model, any_year = config.forecast.stock_recruit_model, 2001
    covariates = set(stock_recruit.covariates_in(model)) - set(stock_recruit.WATER_YEAR_LEVELS)
    lag = config.season.years_since_spawning
    day = Season.of(config.season).end(any_year + lag, week)
    known = all(known_on(name, any_year, config.covariates, lag) <= day for name in covariates)
    return model if known else "no_covariate"


def _score_site(
    folds: pl.DataFrame, annual: pl.DataFrame, stages: Stages, config: Config, runner: Runner, result: Result
) -> list[Row]:
    site, run = folds["site"][0], folds["run"][0]
    by_week = {
        week: _priors(
            site, run, _model_known_by(week, config), stages, config.season.years_since_spawning, result.notes
        )
        for week in folds["forecast_week"].unique().sort()
    }
    # Every forecast is scored on the same years.
    shared = folds.filter(
        pl.Series(
            [
                not by_week[week][0] or year in by_week[week][0]
                for year, week in folds["run_year", "forecast_week"].rows()
            ]
        )
    )
    estimates = _fit_so_far(shared, stages, config, runner, result)
    if skipped := folds.height - len(estimates):
        result.notes.append(
            f"{site}: the backtest leaves out {skipped} of {folds.height} year-weeks, for want of a "
            "stock-recruit fold or of catch in the forecast week."
        )
    totals = abundance.as_read(annual).filter("finished", col("mean") > 0, col("cv") >= 0, site=site, run=run)
    rows, curves = [], stages["timing"].draws[f"{site} held out"]
    for (year, week), estimate in estimates.items():
        rng, (priors, prior_verdicts) = rng_for(config.seed, "backtest", site, year, week), by_week[week]
        log_passed = curves.pick("log_passed", model=config.forecast.timing_model, run_year=year, forecast_week=week)
        others = np.log(totals.filter(col("run_year") != year)["mean"].to_numpy())
        pre_season = PreSeason("stock_recruit", priors[year]) if priors else None
        forecasts = {"naive": scores.naive_forecast(others, len(log_passed), rng)}
        forecasts |= season_totals(pre_season, so_far.Progress(estimate, run), log_passed.astype(float), rng).log_fish
        mean, cv = totals.filter(run_year=year).select("mean", "cv").row(0)
        key = {"site": site, "run": run, "forecast_week": week, "run_year": year}
        fold_verdicts = shared.filter(run_year=year, forecast_week=week)["convergence"]
        flags = {
            "cautions": cautions.cell(estimate.cautions(run)),
            "convergence": worst(estimate.verdict(run), inputs=[*fold_verdicts, *prior_verdicts]),
        }
        rows += [
            key | {"model": name} | scores.score(draws, np.log(mean), float(log_sd(cv)), rng) | flags
            for name, draws in forecasts.items()
        ]
    return rows


def _fit_so_far(
    folds: pl.DataFrame, stages: Stages, config: Config, runner: Runner, result: Result
) -> dict[tuple[int, int], "abundance.SeasonEstimate"]:
    """Timing's folds are for whole forecast weeks, so a season that was not sampled in one is left out there."""
    season, capture, cases = Season.of(config.season), stages["capture"], {}
    for site, year, week in folds.select("site", "run_year", "forecast_week").iter_rows():
        weeks = capture.tables["weekly"].filter(site=site, run_year=year).head(season.weeks.index(week) + 1)
        if (usable := so_far.usable_weeks(weeks)) is not None and usable.height == weeks.height:
            cases[year, week] = weeks
    if not cases:
        return {}
    shares = spring_run.Shares(stages["spring_run"].tables, stages["spring_run"].draws)
    estimates, failed = abundance.fit_seasons(f"Backtest, {site}", cases, capture.draws, shares, config, runner, False)
    for (year, week), reason in failed.items():
        result.record_failure(f"{year} to week {week}", reason, site)
    for (year, week), estimate in estimates.items():
        result.record_fit(f"{year} to week {week}", estimate.fit.diagnostics, site)
    return {case: estimate for case, estimate in estimates.items() if folds["run"][0] in estimate.runs}
