"""The survival stage: acoustic tags in, draws of survival and travel time by route, flow and length out."""

import calendar
from dataclasses import asdict

import polars as pl

from springrun.config.schema import Config
from springrun.data.prepare.covariates import pairing
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import FitName
from springrun.jobs.runner import Runner
from springrun.models.runner import Fitting
from springrun.models.survival import inputs, model
from springrun.models.survival import tables as report
from springrun.models.survival.comparison import compare_models
from springrun.models.survival.effects import named_in, tagged_fish, with_effects
from springrun.models.survival.figures import figures
from springrun.models.survival.model import FEWEST_TIMES, SURVIVAL, TRAVEL_TIME
from springrun.models.survival.predict import TagModel
from springrun.results.result import Result
from springrun.results.stage import MainTable, Output, Pointwise, Scores, Section, Stage, Support

CURVE_DRAWS = 2000


def estimate_survival(tables: Tables, config: Config, runner: Runner) -> Result:
    """Gives the tables `parameters`, `comparison` and `curves`, and the draws "survival" and "travel"."""
    result = fit_tags(tables, config, runner)
    if config.survival.compare:
        compare_models(tables, Fitting(config, runner, result))
    compared = [name for covariates in config.survival.compare.values() for name in covariates]
    if "covariates" in tables:
        result.notes += pairing(tables["covariates"], named_in([*config.survival.covariates, *compared]))
    if fitted := TagModel.of(result.tables, result.draws, CURVE_DRAWS):
        routes = tables["routes"].join(tables["survival"], on="site", how="anti")
        result.add_rows({"curves": report.curves(fitted, routes)})
    if given := tables["survival"]["site"].to_list():
        result.notes.append(f"survival.csv takes the place of the tags at {', '.join(given)}.")
    return result


def fit_tags(tables: Tables, config: Config, runner: Runner) -> Result:
    """The chosen model alone, with no comparison."""
    covariates, result = config.survival.covariates, Result()
    fish = tagged_fish(tables, covariates, config.season.years_since_spawning, "survival.covariates")
    if fish.is_empty():
        instead = "survival.csv is used instead" if tables["survival"].height else "estimates stop at the traps"
        raise MissingInputs(f"it needs tags.csv, and river_flows.csv for the months of release; {instead}")
    if lost := tables["tags"].height - fish.height:
        result.notes.append(f"{lost:,} tagged fish are left out, because river_flows.csv lacks their month.")
    for route, scale in fish.filter(pl.col("flow_scale") != 1)["route", "flow_scale"].unique().sort("route").rows():
        result.notes.append(
            f"The route {route} has its own gauge. The model and its tables take {scale:.3g} times its flows."
        )
    used = with_effects(fish, covariates, result.notes, "the model")
    fish, like, timed = used.rows, inputs.like_routes(tables["routes"]), used.rows.drop_nulls("travel_days")
    result.add_rows({"covariates": [asdict(own) for own in used.effects]})
    recipe = model.survival_recipe(fish, used.labels, like, config)
    jobs = {FitName(None, "survival"): model.job(SURVIVAL, recipe, inputs.pool(fish), used.effects)}
    if timed.height >= FEWEST_TIMES:
        recipe = model.travel_recipe(timed, used.labels, config)
        jobs[FitName(None, "travel")] = model.job(TRAVEL_TIME, recipe, timed, used.effects)
    else:
        result.notes.append(f"Fewer than {FEWEST_TIMES} tags have travel_days, so there are no arrival dates.")
    fitting = Fitting(config, runner, result)
    fits = {name.model: fit for name, fit in fitting.run("Survival", jobs).items()}
    if "survival" not in fits:
        raise SpringrunError(f"The survival model could not be fitted: {fitting.failed[FitName(None, 'survival')]}")
    for name, fit in fits.items():
        result.draws[name] = report.posterior(fit)
        result.stan_fits[FitName(None, "travel_time" if name == "travel" else name)] = fit
        fitting.add("parameters", {}, report.parameters(name, fit))
    result.tables["tagged"] = report.tagged(fish, worst(*(fit.diagnostics.verdict for fit in fits.values())))
    months = ", ".join(calendar.month_abbr[month] for month in fish["month"].unique().sort())
    result.notes.append(f"Fish were tagged only in {months}. Survival in other months is an extrapolation.")
    return fitting.finish()


def _support(tables: Tables, _config: Config) -> Support:
    return Support(bool(tables["tags"].height and tables["river_flows"].height), "tags and river_flows")


STAGE: Stage = Stage.of(
    SURVIVAL,
    lambda context: estimate_survival(context.tables, context.config, context.runner),
    keys=("survival", "season", "selection"),
    models=(TRAVEL_TIME,),
    outputs={
        "comparison": Output(
            "Covariates compared on held-out years",
            "model n elpd_loo elpd_diff elpd_diff_se",
            shown="model n elpd_diff elpd_diff_se coverage80",
        ),
        "own_years": Output(
            "Each model's gain: on all the years that have its covariates, and on those that have every model's",
            shown="model against n gain gain_se shared_n shared_gain shared_gain_se verdict",
        ),
        "parameters": Output(
            "Parameters", "parameter mean sd q025 median q975", shown="parameter route median q025 q975"
        ),
        "covariates": Output("The scale of each further covariate", shown="effect centre scale level reference"),
        "tagged": Output("Tagged fish by route"),
        "curves": Output(None, "site fork_length_mm flow_cfs median q10 q90 travel_days"),
    },
    figures=figures,
    main=MainTable("comparison", "model n elpd_loo elpd_diff elpd_diff_se coverage80 convergence"),
    section=Section(
        "Survival to the Delta",
        "Fish with acoustic tags show how survival and travel time depend on distance, flow and length. All were "
        "smolts, while nearly all outmigrants are fry.",
        place=35,
    ),
    scores=Scores(pointwise=Pointwise("held_out", "group")),
    support=_support,
    optional=True,
)
