"""The timing stage: each model at each site, and how well it forecasts a left-out year."""

from collections import defaultdict

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError, suggest
from springrun.inference import scores
from springrun.inference.comparison import scored_on
from springrun.inference.diagnostics import FAILED, worst_of
from springrun.inference.runner import Runner
from springrun.models.abundance import counted_seasons, counted_weeks
from springrun.models.timing import fit as fitting
from springrun.models.timing import inputs, summaries, validation
from springrun.results import cautions
from springrun.results.result import Posterior, Result, Row

col = pl.col


def estimate_timing(tables: Tables, abundance: Tables, config: Config, runner: Runner | None = None) -> Result:
    if "weekly" not in abundance:
        raise MissingInputs("it needs weekly abundance, from catch.csv")
    runner, settings, result = runner or Runner(), config.timing, Result()
    seasons = counted_seasons(abundance, config.run, result.notes)
    for site in set(settings.sites or []) - set(tables["sites"]["site"]):
        raise SpringrunError(f"timing.sites names '{site}'. {suggest(site, tables['sites']['site'])}")
    weekly, names = counted_weeks(abundance, seasons), sorted(settings.sites or seasons["site"].unique())
    sites = {
        site: data
        for site in names
        if (data := inputs.prepare(tables, weekly, site, settings.models, config, result.notes))
    }
    if not sites:
        raise MissingInputs(f"no site has {settings.min_years} finished seasons")
    if outside := sorted(set(settings.forecast_weeks) - set(Season.of(config.season).weeks)):
        if len(outside) == len(set(settings.forecast_weeks)):
            raise MissingInputs("none of timing.forecast_weeks is in the season window")
        result.notes.append(f"Forecast weeks {outside} are outside the season window, and are not scored.")

    largest_first = sorted(
        sites.values(), key=lambda data: -data.years.height
    )  # so that no worker is left with a long tail
    fits, failed = runner.run(
        "Timing", {(data.site, name): fitting.job(data, name, config) for data in largest_first for name in data.models}
    )
    refit_jobs = {
        (site, name, held): fitting.job(sites[site], name, config, held)
        for (site, name), fit in fits.items()
        for held, k in enumerate(fit.pareto_k)
        if settings.folds == "refit" or k > config.diagnostics.max_pareto_k
    }
    refits, failed_refits = runner.run("Timing, refits", refit_jobs)
    failed |= {(site, name): reason for (site, name, _), reason in failed_refits.items()}

    rows: dict[str, list[Row]] = defaultdict(list)
    for site, data in sites.items():
        key, shares = {"site": site, "run": data.weeks["run"][0]}, {}
        for name in data.models:
            if (site, name) in failed:
                result.record_failure(name, failed[site, name], site)
                rows["parameters"].append(key | {"model": name, "convergence": FAILED})
                continue
            fit, columns = fits[site, name], []
            result.record_fit(name, fit.hyper.diagnostics, site)
            described, result.draws[f"{site} {name}"] = summaries.describe(data, name, fit, config)
            described["held_out"] = []
            for held, year in enumerate(data.years["run_year"]):
                if refit := refits.get((site, name, held)):
                    result.record_fit(f"{name} without {year}", refit.hyper.diagnostics, site)
                scored, log_share = validation.held_out_year(data, name, held, fit, refit, config)
                described["held_out"] += scored
                columns.append(log_share)
            shares[name] = np.stack(columns, axis=1)
            for table, some in described.items():
                rows[table] += [key | row for row in some]
        if shares:
            coords = {
                "model": list(shares),
                "run_year": data.years["run_year"].to_list(),
                "forecast_week": validation.forecast_weeks(data, config),
            }
            result.draws[f"{site} held out"] = Posterior(
                {"log_passed": np.stack(list(shares.values()), axis=1)[None]}, {"log_passed": list(coords)}, coords
            )
    result.add_rows(rows)
    result.tables["precision"] = (
        abundance["precision"]
        .drop("site_name", strict=False)
        .join(seasons.filter(col("site").is_in(list(sites))), on=["site", "run"], how="semi", maintain_order="left")
    )
    if "held_out" in result.tables:
        _score(result)
    used = pl.concat(
        data.weeks.select("site", "run_year", "cautions").unique(maintain_order=True) for data in sites.values()
    )
    result.tables = cautions.attach(result.tables, used, ["site"], "run_year")
    return result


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
