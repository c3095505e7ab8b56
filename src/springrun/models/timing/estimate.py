"""The timing stage: each model at each site, and how well it forecasts a left-out year."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError, suggest
from springrun.inference import scores
from springrun.inference.comparison import scored_on
from springrun.inference.diagnostics import FAILED, worst_of
from springrun.inference.recipe import FitName
from springrun.jobs.runner import Runner
from springrun.models.abundance import counted_seasons, counted_weeks, doubt_missed_weeks, saw_its_peak
from springrun.models.timing import fit as fitting
from springrun.models.timing import inputs, summaries, validation
from springrun.models.timing.inputs import SiteData
from springrun.models.timing.recipe import recipe
from springrun.results import cautions
from springrun.results.result import Posterior, Result, Row

col = pl.col


def estimate_timing(tables: Tables, abundance: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Fit each site's timing curves to its cumulative abundance (Eq. 1-8), and forecast each held-out year (Eq. 9, 10).

    `abundance` is that stage's tables. Gives the tables `parameters`, `accuracy`, `comparison` and `precision`, and
    the draws "SITE MODEL".
    """
    if "weekly" not in abundance:
        raise MissingInputs("it needs weekly abundance, from catch.csv")
    result = Result()
    abundance = doubt_missed_weeks(abundance, tables["catch"], config, result.notes)
    seasons = counted_seasons(abundance, config.run, result.notes).filter(saw_its_peak())
    sites = _prepare_sites(tables, counted_weeks(abundance, seasons), config, result.notes)
    _check_forecast_weeks(config, result.notes)
    fits = _fit_all(sites, config, runner or Runner())
    rows: dict[str, list[Row]] = defaultdict(list)
    for data in sites.values():
        _describe_site(data, fits, config, result, rows)
    result.add_rows(rows)
    result.tables["precision"] = (
        abundance["precision"]
        .drop("site_name", strict=False)
        .join(seasons.filter(col("site").is_in(list(sites))), on=["site", "run"], how="semi", maintain_order="left")
    )
    if "held_out" in result.tables:
        _score(result)
        best_first = [FitName(*key) for key in result.tables["comparison"]["site", "model"].rows()]
        result.stan_fits = {name: result.stan_fits[name] for name in best_first}
    used = pl.concat(
        data.weeks.select("site", "run_year", "cautions").unique(maintain_order=True) for data in sites.values()
    )
    result.tables = cautions.attach(result.tables, used, ["site"], "run_year")
    return result


@dataclass(frozen=True)
class _Fits:
    full: dict[tuple[str, str], fitting.TimingFit]  # by site and model
    refits: dict[tuple[str, str, int], fitting.TimingFit]  # and the position of the year left out
    failed: dict[tuple[str, str], str]


def _prepare_sites(tables: Tables, weekly: pl.DataFrame, config: Config, notes: list[str]) -> dict[str, SiteData]:
    settings = config.timing
    for site in set(settings.sites or []) - set(tables["sites"]["site"]):
        raise SpringrunError(f"timing.sites names '{site}'. {suggest(site, tables['sites']['site'])}")
    sites = {
        site: data
        for site in sorted(settings.sites or weekly["site"].unique())
        if (data := inputs.prepare(tables, weekly, site, settings.models, config, notes))
    }
    if not sites:
        raise MissingInputs(f"no site has {settings.min_years} finished seasons")
    return sites


def _check_forecast_weeks(config: Config, notes: list[str]) -> None:
    weeks = set(config.timing.forecast_weeks)
    if outside := weeks - set(Season.of(config.season).weeks):
        if outside == weeks:
            raise MissingInputs("none of timing.forecast_weeks is in the season window")
        notes.append(f"Forecast weeks {sorted(outside)} are outside the season window, and are not scored.")


def _fit_all(sites: dict[str, SiteData], config: Config, runner: Runner) -> _Fits:
    largest_first = sorted(sites.values(), key=lambda data: -data.years.height)  # so that no worker has a long tail
    jobs = {(data.site, name): fitting.job(data, name, config) for data in largest_first for name in data.models}
    fits, failed = runner.run("Timing", jobs)
    refit_jobs = {
        (site, name, held): fitting.job(sites[site], name, config, held, fit)
        for (site, name), fit in fits.items()
        for held, k in enumerate(fit.pareto_k)
        if config.timing.folds == "refit" or not k <= config.diagnostics.max_pareto_k
    }
    refits, failed_refits = runner.run("Timing, refits", refit_jobs)
    return _Fits(fits, refits, failed | {(site, name): reason for (site, name, _), reason in failed_refits.items()})


def _describe_site(data: SiteData, fits: _Fits, config: Config, result: Result, rows: dict[str, list[Row]]) -> None:
    site, key, shares = data.site, {"site": data.site, "run": data.weeks["run"][0]}, {}
    for name in data.models:
        if (site, name) in fits.failed:
            result.record_failure(name, fits.failed[site, name], site)
            rows["parameters"].append(key | {"model": name, "convergence": FAILED})
            continue
        result.record_fit(name, fits.full[site, name].hyper.diagnostics, site)
        end = fits.full[site, name].end
        result.stan_fits[FitName(site, name)] = partial(recipe, data, name, config, end.hints if end else None)
        described, result.draws[f"{site} {name}"] = summaries.describe(data, name, fits.full[site, name], config)
        described["held_out"], shares[name] = _held_out(data, name, fits, config, result)
        for table, some in described.items():
            rows[table] += [key | row for row in some]
    if shares:
        coords = {
            "model": list(shares),
            "run_year": data.years["run_year"].to_list(),
            "forecast_week": validation.forecast_weeks(data, config),
        }
        log_passed = np.stack(list(shares.values()), axis=1)[None]
        result.draws[f"{site} held out"] = Posterior({"log_passed": log_passed}, {"log_passed": list(coords)}, coords)


def _held_out(data: SiteData, name: str, fits: _Fits, config: Config, result: Result) -> tuple[list[Row], np.ndarray]:
    """Every year's scores, and the draws of ln(share passed), shaped (draw, year, forecast week)."""
    rows, columns = [], []
    for held, year in enumerate(data.years["run_year"]):
        if refit := fits.refits.get((data.site, name, held)):
            result.record_fit(f"{name} without {year}", refit.hyper.diagnostics, data.site)
        scored, log_share = validation.held_out_year(data, name, held, fits.full[data.site, name], refit, config)
        rows += scored
        columns.append(log_share)
    return rows, np.stack(columns, axis=1)


def _score(result: Result) -> None:
    """Table 3, and the models ranked over all forecast weeks."""
    held_out, key = result.tables["held_out"], ["site", "run", "model"]
    extras = {"coverage80_share": col("share_covered80").mean(), "convergence": worst_of()}
    result.tables["accuracy"] = held_out.group_by(*key, "forecast_week", maintain_order=True).agg(
        **scores.SUMMARY, refits=(col("fold") == "refit").sum(), covariate_known=col("covariate_known").min(), **extras
    )
    observed = {
        site: scored_on(rows["forecast_week"].unique().sort(), rows["observed"].unique().sort())
        for (site,), rows in held_out.group_by("site")
    }
    overall = held_out.group_by(key, maintain_order=True).agg(
        **scores.SUMMARY | {"n": col("run_year").n_unique()}, **extras
    )
    result.tables["comparison"] = overall.with_columns(scored_on=col("site").replace_strict(observed)).sort(
        "site", "crps_log", "model"
    )
    result.metrics |= {
        f"{site}/{model}/crps_log": value
        for site, model, value in overall.select("site", "model", "crps_log").iter_rows()
    }
