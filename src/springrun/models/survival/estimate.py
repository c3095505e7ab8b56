"""The survival stage: acoustic tags in, draws of survival and travel time by route, flow and length out."""

import calendar
from functools import partial

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import worst
from springrun.inference.recipe import FitName
from springrun.inference.sampling import Draws, Fitter, seed_for
from springrun.inference.summaries import quantiles, summarise_chains
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.survival import tags, travel, validation
from springrun.models.survival.definition import SURVIVAL, TRAVEL_TIME
from springrun.models.survival.fit import SurvivalFit, sample_program
from springrun.models.survival.predict import Reach, TagModel
from springrun.models.survival.recipe import survival_recipe, travel_recipe
from springrun.results.result import Posterior, Result, Row, spread, table

col = pl.col
CURVE_LENGTHS_MM = np.arange(70, 131, 5)
CURVE_FLOWS_CFS = np.arange(5_000, 26_001, 1_000)
CURVE_DRAWS = 2000


def estimate_survival(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Fit `tags` with `river_flows`, compare the covariates on held-out years, and tabulate each trap in `routes`.

    Gives the tables `parameters`, `comparison` and `curves`, and the draws "survival" and "travel".
    """
    runner = runner or Runner()
    result = fit_tags(tables, config, runner)
    if (program := SURVIVAL.program(config.survival)).scores:
        _compare(tables, config, runner, result)
    else:
        result.cautions.append(program.unscored)
    _add_recipes(tables, config, result)
    if model := TagModel.of(result.tables, result.draws, CURVE_DRAWS):
        result.add_rows({"curves": _curves(model, tables["routes"].join(tables["survival"], on="site", how="anti"))})
    if given := tables["survival"]["site"].to_list():
        result.notes.append(f"survival.csv takes the place of the tags at {', '.join(given)}.")
    return result


def fit_tags(tables: Tables, config: Config, runner: Runner) -> Result:
    """The chosen model alone, with no comparison."""
    fish, result = tags.with_flow(tables["tags"], tables["river_flows"]), Result()
    if fish.is_empty():
        instead = "survival.csv is used instead" if tables["survival"].height else "estimates stop at the traps"
        raise MissingInputs(f"it needs tags.csv, and river_flows.csv for the months of release; {instead}")
    if lost := tables["tags"].height - fish.height:
        result.notes.append(f"{lost:,} tagged fish are left out, because river_flows.csv lacks their month.")
    covariates, fitter, timed = config.survival.covariates, Fitter.of(config), fish.drop_nulls("travel_days")
    seed, program = seed_for(config.seed, "tags"), SURVIVAL.program(config.survival)
    like = tags.like_routes(tables["routes"])
    jobs = {"survival": Job(sample_program, tags.pool(fish), covariates, seed, program, fitter, like)}
    if timed.height >= travel.FEWEST_TIMES:
        jobs["travel"] = Job(travel.fit_travel, timed, covariates, seed, TRAVEL_TIME.program(config.survival), fitter)
    else:
        result.notes.append(f"Fewer than {travel.FEWEST_TIMES} tags have travel_days, so there are no arrival dates.")
    fits, failed = runner.run("Survival", jobs)
    if "survival" in failed:
        raise SpringrunError(f"The survival model could not be fitted: {failed['survival']}")
    for name, reason in failed.items():
        result.record_failure(name, reason)
    for name, fit in fits.items():
        result.record_fit(name, fit.diagnostics)
        result.draws[name] = _posterior(fit)
    result.add_rows({"parameters": [row for name, fit in fits.items() for row in _parameters(name, fit)]})
    result.tables["tagged"] = _tagged(fish, worst(*(fit.diagnostics.verdict for fit in fits.values())))
    months = ", ".join(calendar.month_abbr[month] for month in fish["month"].unique().sort())
    result.notes.append(f"Fish were tagged only in {months}. Survival in other months is an extrapolation.")
    return result


def _add_recipes(tables: Tables, config: Config, result: Result) -> None:
    """The model in use comes first."""
    fish, like = tags.with_flow(tables["tags"], tables["river_flows"]), tags.like_routes(tables["routes"])
    for name, covariates in ({"survival": config.survival.covariates} | config.survival.compare).items():
        result.stan_fits[FitName(None, name)] = partial(survival_recipe, fish, covariates, like, config)
    if "travel" in result.draws:
        result.stan_fits[FitName(None, "travel_time")] = partial(travel_recipe, fish.drop_nulls("travel_days"), config)


def _named_chains(fit: SurvivalFit) -> Draws:
    slopes = {f"b_{name}": fit.chains["b"][..., at] for at, name in enumerate(fit.covariates)}
    return slopes | {name: values for name, values in fit.chains.items() if name != "b"}


def _posterior(fit: SurvivalFit) -> Posterior:
    own = fit.surface or Posterior({})
    return Posterior(
        {**_named_chains(fit), **own.variables}, {"a": ["route"], **own.dims}, {"route": fit.routes, **own.coords}
    )


def _parameters(model: str, fit: SurvivalFit) -> list[Row]:
    chains, prefix = _named_chains(fit), "travel_" if model == "travel" else ""
    levels = chains.pop("a")
    named: list[tuple[str, str | None, np.ndarray]] = [(prefix + name, None, values) for name, values in chains.items()]
    for at, route in enumerate(fit.routes):
        level = levels[..., at]
        named.append(("days_per_100km", route, np.exp(level)) if model == "travel" else ("a", route, level))
    return [
        {"parameter": name, "route": route, **summarise_chains(values), "convergence": fit.diagnostics.verdict}
        for name, route, values in named
    ]


def _tagged(fish: pl.DataFrame, verdict: str) -> pl.DataFrame:
    return fish.group_by("route", maintain_order=True).agg(
        fish=pl.len(),
        groups=col("group").n_unique(),
        years=col("year").n_unique(),
        heard=(col("heard_at_entry") | col("heard_later")).sum(),
        travel_times=col("travel_days").count(),
        min_length_mm=col("fork_length_mm").min(),
        max_length_mm=col("fork_length_mm").max(),
        min_flow_cfs=col("peak_flow_cfs").min(),
        max_flow_cfs=col("peak_flow_cfs").max(),
        convergence=pl.lit(verdict),
    )


def _compare(tables: Tables, config: Config, runner: Runner, result: Result) -> None:
    pooled, like = tags.pool(tags.with_flow(tables["tags"], tables["river_flows"])), tags.like_routes(tables["routes"])
    settings, years = config.survival, pooled["year"].unique().sort().to_list()
    if len(years) < 2:
        result.notes.append("The tags are from one year, so no year can be held out.")
        return
    stan = SURVIVAL.program(settings), Fitter.of(config)
    jobs = {
        (name, year): Job(
            validation.held_out_year, pooled, covariates, year, config.seed, stan, settings.folds == "laplace", like
        )
        for name, covariates in settings.compare.items()
        for year in years
    }
    done, failed = runner.run("Survival, held-out years", jobs)
    for (name, year), reason in failed.items():
        result.record_failure(f"{name} without {year}", reason)
    rows = []
    for (name, year), (groups, diagnostics) in done.items():
        result.record_fit(f"{name} without {year}", diagnostics)
        if all(name != lost for lost, _ in failed):
            rows += [{"model": name} | group for group in groups]
    if rows:
        result.tables["held_out"] = held_out = table(rows)
        result.tables["comparison"] = ranked = validation.compare(held_out)
        result.metrics |= {f"{name}/elpd_loo": elpd for name, elpd in ranked.select("model", "elpd_loo").iter_rows()}


def _curves(model: TagModel, routes: pl.DataFrame) -> list[Row]:
    length, flow = (grid.ravel() for grid in np.meshgrid(CURVE_LENGTHS_MM, CURVE_FLOWS_CFS, indexing="ij"))
    conditions = flow.clip(*model.flows_cfs), length.clip(max=model.lengths_mm[1])
    rows = []
    for trap in routes.filter(col("route").is_in(model.survival.routes)).sort("site").iter_rows(named=True):
        reach = Reach(trap["route"], trap["distance_km"])
        days = model.days(reach, *conditions)
        rows += spread(
            {"site": trap["site"], "convergence": model.convergence},
            fork_length_mm=length,
            flow_cfs=flow,
            **quantiles(model.surviving(reach, *conditions), ("median", "q10", "q90")),
            travel_days=np.full(len(flow), np.nan) if days is None else np.median(days, axis=0),
        )
    return rows
