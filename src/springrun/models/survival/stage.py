"""The survival stage: acoustic tags in, draws of survival and travel time by route, flow and length out."""

import calendar
from dataclasses import replace

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs, SpringrunError
from springrun.inference.diagnostics import worst
from springrun.inference.sampling import Fit, FitName, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.runner import Fitting
from springrun.models.survival import inputs, model
from springrun.models.survival import tables as report
from springrun.models.survival.figures import figures
from springrun.models.survival.model import FEWEST_TIMES, SURVIVAL, TRAVEL_TIME
from springrun.models.survival.predict import TagModel
from springrun.results.result import Result, table
from springrun.results.stage import MainTable, Output, Pointwise, Scores, Section, Stage, Support

CURVE_DRAWS = 2000


def estimate_survival(tables: Tables, config: Config, runner: Runner) -> Result:
    """Gives the tables `parameters`, `comparison` and `curves`, and the draws "survival" and "travel"."""
    result = fit_tags(tables, config, runner)
    if (program := SURVIVAL.program(config.survival)).scores:
        _compare(tables, Fitting(config, runner, result))
    else:
        result.cautions.append(program.unscored)
    _add_compared_fits(tables, config, result)
    if fitted := TagModel.of(result.tables, result.draws, CURVE_DRAWS):
        routes = tables["routes"].join(tables["survival"], on="site", how="anti")
        result.add_rows({"curves": report.curves(fitted, routes)})
    if given := tables["survival"]["site"].to_list():
        result.notes.append(f"survival.csv takes the place of the tags at {', '.join(given)}.")
    return result


def fit_tags(tables: Tables, config: Config, runner: Runner) -> Result:
    """The chosen model alone, with no comparison."""
    fish, result = inputs.with_flow(tables["tags"], tables["river_flows"]), Result()
    if fish.is_empty():
        instead = "survival.csv is used instead" if tables["survival"].height else "estimates stop at the traps"
        raise MissingInputs(f"it needs tags.csv, and river_flows.csv for the months of release; {instead}")
    if lost := tables["tags"].height - fish.height:
        result.notes.append(f"{lost:,} tagged fish are left out, because river_flows.csv lacks their month.")
    like, timed = inputs.like_routes(tables["routes"]), fish.drop_nulls("travel_days")
    recipe = model.survival_recipe(fish, config.survival.covariates, like, config)
    jobs = {FitName(None, "survival"): model.job(SURVIVAL, recipe, inputs.pool(fish))}
    if timed.height >= FEWEST_TIMES:
        jobs[FitName(None, "travel")] = model.job(TRAVEL_TIME, model.travel_recipe(timed, config), timed)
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


def _add_compared_fits(tables: Tables, config: Config, result: Result) -> None:
    """For criticism. The model in use comes first, under the name that its held-out scores have."""
    fish, like = inputs.with_flow(tables["tags"], tables["river_flows"]), inputs.like_routes(tables["routes"])
    for name, covariates in config.survival.compare.items():
        if covariates == config.survival.covariates:
            result.stan_fits = {FitName(None, name): result.stan_fits[FitName(None, "survival")]} | result.stan_fits
        else:
            result.stan_fits[FitName(None, name)] = Fit.unsampled(model.survival_recipe(fish, covariates, like, config))


def _compare(tables: Tables, fitting: Fitting) -> None:
    config, result, like = fitting.config, fitting.result, inputs.like_routes(tables["routes"])
    pooled = inputs.pool(inputs.with_flow(tables["tags"], tables["river_flows"]))
    years = pooled["year"].unique().sort().to_list()
    if len(years) < 2:
        result.notes.append("The tags are from one year, so no year can be held out.")
        return
    recipe, jobs = SURVIVAL.recipe(config, config.seed, shortcut=config.survival.folds == "laplace"), {}
    for name, covariates in config.survival.compare.items():
        for year in years:
            # The same seed for every model, so that less of their gaps is noise.
            seeded = replace(recipe, seed=seed_for(config.seed, "without", year))
            job = Job(model.held_out_year, seeded, pooled, covariates, year, like)
            jobs[FitName(None, name, fold=f"without {year}")] = job
    folds = fitting.hold_out("Survival, held-out years", jobs)
    if rows := [{"model": name.model} | group for name, fold in folds.items() for group in fold.groups]:
        result.tables["held_out"] = held_out = table(rows)
        result.tables["comparison"] = ranked = report.compare(held_out)
        result.metrics |= {f"{name}/elpd_loo": elpd for name, elpd in ranked.select("model", "elpd_loo").iter_rows()}


def _support(tables: Tables, _config: Config) -> Support:
    return Support(bool(tables["tags"].height and tables["river_flows"].height), "tags and river_flows")


STAGE: Stage = Stage.of(
    SURVIVAL,
    lambda context: estimate_survival(context.tables, context.config, context.runner),
    keys=("survival",),
    models=(TRAVEL_TIME,),
    outputs={
        "comparison": Output(
            "Covariates compared on held-out years",
            "model n elpd_loo elpd_diff elpd_diff_se",
            shown="model n elpd_diff elpd_diff_se coverage80",
        ),
        "parameters": Output(
            "Parameters", "parameter mean sd q025 median q975", shown="parameter route median q025 q975"
        ),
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
