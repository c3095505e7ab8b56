"""The timing stage: each model at each site, and how well it forecasts a left-out year."""

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError, suggest
from springrun.inference.diagnostics import FAILED
from springrun.inference.sampling import FitName
from springrun.jobs.runner import Runner
from springrun.models import records
from springrun.models.abundance import counted_seasons, counted_weeks, doubt_missed_weeks, saw_its_peak
from springrun.models.runner import Fitting
from springrun.models.timing import inputs, model
from springrun.models.timing import tables as report
from springrun.models.timing.figures import figures
from springrun.models.timing.inputs import SiteData
from springrun.models.timing.model import TimingFit
from springrun.results import cautions
from springrun.results.draws import Posterior
from springrun.results.result import Result
from springrun.results.stage import Context, MainTable, Output, Pointwise, Scores, Section, Stage, Support

col = pl.col

Fits = dict[FitName, TimingFit]


def estimate_timing(tables: Tables, abundance: Tables, config: Config, runner: Runner) -> Result:
    """Gives the tables `parameters`, `accuracy`, `comparison` and `precision`, and the draws "SITE MODEL"."""
    if "weekly" not in abundance:
        raise MissingInputs("it needs weekly abundance, from catch.csv")
    result = Result()
    abundance = doubt_missed_weeks(abundance, tables["catch"], config, result.notes)
    seasons = counted_seasons(abundance, config.run, result.notes).filter(saw_its_peak())
    sites = _prepare_sites(tables, counted_weeks(abundance, seasons), config, result.notes)
    _check_forecast_weeks(config, result.notes)
    fitting = Fitting(config, runner, result)
    fits = _fit_all(sites, fitting)
    for data in sites.values():
        _describe_site(data, fits, fitting)
    fitting.finish()
    result.tables["precision"] = (
        abundance["precision"]
        .drop("site_name", strict=False)
        .join(seasons.filter(col("site").is_in(list(sites))), on=["site", "run"], how="semi", maintain_order="left")
    )
    if "held_out" in result.tables:
        report.add_scores(result)
        best_first = [FitName(*key) for key in result.tables["comparison"]["site", "model"].rows()]
        result.stan_fits = {name: result.stan_fits[name] for name in best_first}
    used = pl.concat(
        data.weeks.select("site", "run_year", "cautions").unique(maintain_order=True) for data in sites.values()
    )
    result.tables = cautions.attach(result.tables, used, ["site"], "run_year")
    return result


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


def _without(data: SiteData, name: str, held: int) -> FitName:
    return FitName(data.site, name, fold=f"without {data.years['run_year'][held]}")


def _fit_all(sites: dict[str, SiteData], fitting: Fitting) -> Fits:
    """Each whole fit, and a refit without each year that reweighting cannot leave out."""
    config = fitting.config
    largest_first = sorted(sites.values(), key=lambda data: -data.years.height)  # so that no worker has a long tail
    jobs = {FitName(data.site, name): model.job(data, name, config) for data in largest_first for name in data.models}
    fits, refits = fitting.run("Timing", jobs), {}
    for name, fit in fits.items():
        data = sites[str(name.site)]
        for held, pareto_k in enumerate(fit.pareto_k):
            if config.timing.folds == "refit" or not pareto_k <= config.diagnostics.max_pareto_k:
                refits[_without(data, name.model, held)] = model.job(data, name.model, config, held, fit)
    return fits | fitting.run("Timing, refits", refits)


def _describe_site(data: SiteData, fits: Fits, fitting: Fitting) -> None:
    config, result, site = fitting.config, fitting.result, data.site
    labels, shares = {"site": site, "run": data.weeks["run"][0]}, {}
    for name in data.models:
        if any((lost.site, lost.model) == (site, name) for lost in fitting.failed):
            fitting.add("parameters", labels, [{"model": name, "convergence": FAILED}])
            continue
        result.stan_fits[FitName(site, name)] = full = fits[FitName(site, name)]
        described, result.draws[f"{site} {name}"] = report.describe(data, name, full, config)
        for table_name, rows in described.items():
            fitting.add(table_name, labels, rows)
        by_year = []
        for held in range(data.years.height):
            scored, log_share = report.held_out_year(
                data, name, held, full, fits.get(_without(data, name, held)), config
            )
            fitting.add("held_out", labels, scored)
            by_year.append(log_share)
        shares[name] = np.stack(by_year, axis=1)
    if shares:
        coords = {
            "model": list(shares),
            "run_year": data.years["run_year"].to_list(),
            "forecast_week": report.forecast_weeks(data, config),
        }
        log_passed = np.stack(list(shares.values()), axis=1)[None]
        result.draws[f"{site} held out"] = Posterior({"log_passed": log_passed}, {"log_passed": list(coords)}, coords)


def _compile(context: Context) -> None:
    if job := model.compile_job(context.config):
        context.runner.run("Timing, compiling its sampler", {"": job})


def _support(tables: Tables, config: Config) -> Support:
    fewest = config.timing.min_years
    met = records.largest_group(records.sampled_seasons(tables, config), "site") >= fewest
    return Support(met, f"{fewest} seasons at one site")


STAGE: Stage = Stage.of(
    model.MODEL,
    lambda context: estimate_timing(context.tables, context.tables_of("abundance"), context.config, context.runner),
    keys=("timing", "season", "covariates", "run", "jpe"),
    needs=("abundance",),
    head_start=_compile,
    outputs={
        "accuracy": Output(
            "Table 3. Error on held-out years",
            "site model forecast_week mae mae_rel crps_log coverage80",
            shown="site_name model forecast_week n mae_rel crps_log coverage80",
        ),
        "comparison": Output("Models compared", shown="site_name model n mae_rel crps_log coverage80"),
        "parameters": Output(
            "Table 2. Parameters", "site model parameter median sd", shown="site_name model parameter median sd"
        ),
        "precision": Output("Table 1. Precision of the inputs"),
    },
    figures=figures,
    main=MainTable("accuracy", "model forecast_week n mae_rel crps_log coverage80 convergence", split_by="site"),
    section=Section(
        "Timing",
        ("Earlier seasons show what share of a year's fish has usually passed by each week, and how much that varies."),
        place=50,
    ),
    scores=Scores("crps_log", "crps_log", Pointwise("held_out", "run_year", "crps_log")),
    support=_support,
)
