"""When the fish pass a trap: Eq. 1-8 of the timing report, in stan/timing.stan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.models import TimingModel
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.inference.engines import Tuning
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import (
    REPLICATED,
    Draws,
    Fit,
    Observations,
    Recipe,
    Shortcut,
    StanData,
    rng_for,
    seed_for,
    without_hints,
)
from springrun.jobs.job import Job
from springrun.models import records
from springrun.models.covariates import by_name
from springrun.models.timing import fast
from springrun.models.timing.curve import LOG_TIME, WEEKS, Axis, log_passed
from springrun.models.timing.hints import TYPICAL_SIGMA_P, Hints, Year, sampler_hints, typical_sds
from springrun.models.timing.inputs import Series, SiteData, first_column

HYPERPARAMETERS = ("phi_mean", "lambda_mean", "sigma_phi", "sigma_lambda", "rho", "sigma_p")
REWEIGHTED_DRAWS = 1200  # the work grows with its square
OPTIONAL = {"beta_phi": "n_phi", "beta_lambda": "n_lambda", "rho_p": "n_lag"}  # and the datum that turns each on
REPLICATES = 500  # of each season, for criticism of the shortcut
SECONDS_A_SEASON = 1.0  # in one fit


def years_of(series: Series, axis: Axis) -> list[Year]:
    """The last week's total counts twice, in Eq. 8 and as Eq. 7's annual abundance."""
    return [
        Year(axis.accumulate, np.append(y, y[-1]), np.append(sd, sd[-1]) ** -2)
        for y, sd in zip(series.log_cumulative, series.log_sd, strict=True)
    ]


def stan_data(series: Series, axis: Axis, model: TimingModel, hints: list[Hints] | None = None) -> dict[str, Any]:
    """The program's data, with no cases.

    Args:
        series: Each season's cumulative abundance (Eq. 8) and covariates.
        axis: Where the trap's weeks lie among the 53.
        model: Its covariates, and its kind of weekly deviates.
        hints: From `sampler_hints`, if they are in hand.
    """
    years = years_of(series, axis)
    hints = hints or sampler_hints(years)
    stacked = {name: np.array([hint[name] for hint in hints]) for name in hints[0]}
    used = max(1, int((stacked["informed_precision"] > 0).sum(axis=1).max()))  # each combination costs time
    of_the_date, of_the_steepness = model.covariates
    x_phi, x_lambda = series.x_phi[:, : len(of_the_date)], series.x_lambda[:, : len(of_the_steepness)]
    covariates = _covariate_data(x_phi, x_lambda, model) | _case_data(x_phi[:0], x_lambda[:0], model)
    return (
        covariates
        | stacked
        | {
            "informed": stacked["informed"][:, :used],
            "informed_guess": stacked["informed_guess"][:, :used].ravel(),
            "informed_precision": stacked["informed_precision"][:, :used].ravel(),
            "n_years": len(years),
            "n_observed": len(axis.accumulate),
            "n_informed": used,
            "typical_sigma_p": TYPICAL_SIGMA_P,
            "n_phi": len(of_the_date),
            "n_lambda": len(of_the_steepness),
            "n_lag": int(model.deviates == "lag1"),
            "log_time": LOG_TIME,
            "accumulate": axis.accumulate,
            "log_cumulative": np.column_stack([year.log_cumulative for year in years]),
            "weight": np.column_stack([year.weight for year in years]),
        }
    )


def _covariate_data(x_phi: np.ndarray, x_lambda: np.ndarray, model: TimingModel, prefix: str = "") -> dict[str, Any]:
    """Each matrix is shaped (row, covariate). The shortcut, and a variant of a released program, read one column."""
    data = by_name(model.covariates[0], x_phi, prefix) | by_name(model.covariates[1], x_lambda, prefix)
    for part, x in (("phi", x_phi), ("lambda", x_lambda)):
        data |= {f"{prefix}{part}_covariates": x, f"{prefix}x_{part}": first_column(x)}
    return data


def _case_data(x_phi: np.ndarray, x_lambda: np.ndarray, model: TimingModel) -> dict[str, Any]:
    return _covariate_data(x_phi, x_lambda, model, "case_") | {"n_cases": len(x_phi)}


def _shortcut(recipe: Recipe, model: TimingModel) -> Shortcut | None:
    """It takes one covariate of the median date, and one of the steepness. Stan samples a model with more."""
    return MODEL.shortcut_for(recipe.program) if max(map(len, model.covariates)) <= 1 else None


def _workload(tables: Tables, config: Config) -> Workload:
    """Every model is refitted without each of a site's seasons."""
    settings, sites = config.timing, records.sampled_seasons(tables, config).group_by("site").len()
    fitted = sites.filter(
        pl.col("len") >= settings.min_years, pl.col("site").is_in(settings.sites or list(sites["site"]))
    )
    seasons = fitted["len"].to_numpy().astype(float)
    return Workload(SECONDS_A_SEASON * seasons.sum(), SECONDS_A_SEASON * len(settings.models) * seasons @ seasons)


MODEL: Model = Model(
    "timing",
    stan_data,
    dict.fromkeys(HYPERPARAMETERS),
    held_out="run_year",
    tables=("sites", "covariates", "catch"),
    tuning=Tuning(init_radius=0.5, parallel_chains=2),
    shortcuts=(fast.BATCHED,),
    workload=_workload,
)


@dataclass(frozen=True)
class WarmStart:
    """Where a fit ended, in the coordinates that its hints gave. A fit without one of its years starts there."""

    hints: list[Hints]
    state: Any  # the shortcut's own
    left_out: int | None = None


@dataclass(frozen=True, kw_only=True)
class TimingFit(Fit):
    """Its chains are the hyperparameters, each (chain, draw). Its `end` is a WarmStart, unless Stan sampled it."""

    effects: np.ndarray  # logit phi and ln lambda, (chain, draw, year, 2)
    passed: np.ndarray  # 2.5, 50 and 97.5% points of the proportion passed, (3, year, week)
    log_weights: np.ndarray  # that leave each year out, (draw, year), for flat(len(log_weights))
    pareto_k: np.ndarray  # NaN for an edited program, whose folds are all refitted


def recipe_for(config: Config, seed: int) -> Recipe:
    """With the shorter warm-up and trees of `config.timing`, and no data yet."""
    recipe = MODEL.recipe(config, seed, shortcut=config.timing.sampler == "hmc")
    shorter = {key: min(getattr(config.timing, key), getattr(config.sampler, key)) for key in ("warmup", "max_depth")}
    return replace(recipe, fitter=replace(recipe.fitter, settings=config.sampler.model_copy(update=shorter)))


def job(
    data: SiteData, name: str, config: Config, without: int | None = None, full: TimingFit | None = None
) -> Job[TimingFit]:
    """The fit of one of a site's models.

    Args:
        data: The site's seasons.
        name: Of one of `data.models`.
        config: It reads `timing`.
        without: The place of a year to leave out.
        full: The fit to all years, from whose end a fit without one starts.
    """
    model = data.models[name]
    recipe, series = recipe_for(config, seed_for(config.seed, "timing", data.site, name, without)), data.series(model)
    if without is None:
        coords = {"run_year": data.years["run_year"].to_list(), "rho_p_term": [name]}
        coords |= dict(zip(("beta_phi_term", "beta_lambda_term"), model.covariates, strict=True))
        remark = "A year's log likelihood is given its own effects, so PSIS-LOO fails here. Use the stage's scores."
        recipe = replace(recipe, observations=_by_midseason(series, data.axis, model), coords=coords, remark=remark)
        return Job(fit_series, recipe, series, data.axis, model)
    start = replace(full.end, left_out=without) if full and full.end else None
    return Job(fit_series, recipe, series[np.delete(np.arange(data.years.height), without)], data.axis, model, start)


def hyperparameter_job(data: SiteData, name: str, config: Config) -> Job[Fit]:
    """The same fit as `job` makes to all years, without what its folds need, which a forecast does not."""
    recipe, model = recipe_for(config, seed_for(config.seed, "timing", data.site, name, None)), data.models[name]
    return Job(fit_hyperparameters, recipe, data.series(model), data.axis, model)


def compile_job(config: Config) -> Job[None] | None:
    """A machine's first fit by the shortcut takes ten seconds to compile, and every other fit would wait for it."""
    recipe = recipe_for(config, config.seed)
    if recipe.shortcut is None:
        return None
    axis = Axis.of(Season.of(config.season), config.timing.weeks_before_season)
    steady_run = np.log(np.arange(1.0, len(axis.season.weeks) + 1))[None]  # any season will do
    series = Series(steady_run, np.ones_like(steady_run), np.empty((1, 0)), np.empty((1, 0)))
    return Job(_compile_loops, recipe, series, axis)


def _compile_loops(recipe: Recipe, series: Series, axis: Axis) -> None:
    fast.compile_loops(replace(recipe, data=stan_data(series, axis, TimingModel())))


def _by_midseason(series: Series, axis: Axis, model: TimingModel) -> Observations:
    half = len(axis.season.weeks) // 2
    return Observations(
        "fish_by_midseason",
        f"fish by the end of week {axis.season.weeks[half]}, given the season's total",
        "run_year",
        np.exp(series.log_cumulative[:, half]),
        [_case_data(series.x_phi, series.x_lambda, model)],
        predicted="log_passed",
        log_scale=series.log_cumulative[:, -1],
        contrast=np.eye(WEEKS)[axis.lead + half] - np.eye(WEEKS)[axis.trapped.stop - 1],
    )


def _sample(recipe: Recipe, data: StanData, model: TimingModel) -> tuple[Fit, Fit]:
    """The whole fit; and its hyperparameters alone, which is small enough to keep."""
    optional = {name: f"{name}_term" for name, count in OPTIONAL.items() if data[count]}
    recipe = replace(
        recipe,
        data=data,
        parameters={**recipe.parameters, **optional},
        also_checked=("logit_phi", "log_lambda"),
        shortcut=recipe.shortcut and _shortcut(recipe, model),
        predicts=0 if _shortcut(recipe, model) else REWEIGHTED_DRAWS,
        tuning=replace(recipe.tuning, scales=typical_sds(data)),
        for_the_prior=without_hints(data),
    )
    fit = recipe.fit()
    hyper = replace(
        fit,
        chains=_one_by_one(fit.chains, list(recipe.parameters), model),
        predictor=fit.predictor and fit.predictor.without("z_week"),
        recipe=fit.recipe if recipe.observations else None,
        end=None,
    )
    return fit, hyper


def _one_by_one(chains: Draws, names: list[str], model: TimingModel) -> Draws:
    """Each number apart, shaped (chain, draw). One of several slopes takes its covariate's name: beta_phi_rain."""
    labels = dict(zip(("beta_phi", "beta_lambda"), model.covariates, strict=True))
    found: Draws = {}
    for name in names:
        if len(labels.get(name, [])) > 1:
            found |= {f"{name}_{label}": chains[name][..., at] for at, label in enumerate(labels[name])}
        else:
            found[name] = chains[name].reshape(chains["rho"].shape)
    return found


def fit_hyperparameters(recipe: Recipe, series: Series, axis: Axis, model: TimingModel) -> Fit:
    """What a new year's curve is drawn from (Eq. 4, 5). The arguments are those of `fit_series`."""
    return _sample(recipe, stan_data(series, axis, model), model)[1]


def fit_series(
    recipe: Recipe, series: Series, axis: Axis, model: TimingModel, start: WarmStart | None = None
) -> TimingFit:
    """Fit one site's seasons, and find the weights that leave out each.

    Args:
        recipe: From `recipe_for`.
        series: Each season's cumulative abundance and covariates.
        axis: Where the trap's weeks lie among the 53.
        model: Its covariates, and its kind of weekly deviates (Eq. 2).
        start: The end of a fit that had one season more.
    """
    if start:
        hints = [hint for at, hint in enumerate(start.hints) if at != start.left_out]
    else:
        hints = sampler_hints(years_of(series, axis))
    recipe = replace(recipe, generated=("log_weekly",), for_the_shortcut=start)
    fit, hyper = _sample(recipe, stan_data(series, axis, model, hints), model)
    effects = np.stack([fit.chains["logit_phi"], fit.chains["log_lambda"]], axis=-1)
    some = fit.flat(count := min(REWEIGHTED_DRAWS, fit.chains["rho"].size))
    log_weekly = some["log_weekly"].swapaxes(1, 2).astype(float)
    if shortcut := _shortcut(recipe, model):
        log_weights, pareto_k = shortcut.hold_out(hyper.flat(count), some, log_weekly, series)
    else:
        log_weights, pareto_k = np.zeros((count, len(hints))), np.full(len(hints), np.nan)
    if recipe.observations and not fit.kept:
        hyper = replace(hyper, kept=_kept_of_the_shortcut(hyper, fit.chains["divergent__"], series, model))
    return TimingFit.extended(
        hyper,
        effects=effects.astype(np.float32),
        passed=np.quantile(np.exp(log_passed(log_weekly[::3])), [0.025, 0.5, 0.975], axis=0),
        log_weights=log_weights,
        pareto_k=pareto_k,
        end=WarmStart(hints, fit.end) if fit.end else None,
    )


def _kept_of_the_shortcut(hyper: Fit, divergent: np.ndarray, series: Series, model: TimingModel) -> Draws:
    assert hyper.recipe and hyper.recipe.observations
    seen = hyper.recipe.observations
    draws, rng = hyper.flat(REPLICATES), rng_for(hyper.recipe.seed, "replicates")
    by_year = zip(series.x_phi[:, None], series.x_lambda[:, None], strict=True)
    curves = [predict_year(hyper, draws, model, *x, rng) for x in by_year]
    replicated = np.exp(np.column_stack([curve @ seen.contrast for curve in curves]) + seen.log_scale)
    chains = {name: values[..., None] if name in OPTIONAL else values for name, values in hyper.chains.items()}
    return chains | {"divergent__": divergent, REPLICATED: replicated[None]}


def predict_year(
    fit: Fit, draws: Draws, model: TimingModel, x_phi: np.ndarray, x_lambda: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """ln of the proportion passed by each of the 53 weeks of a year that the fit has not seen, shaped (draw, week).

    Args:
        fit: Of the hyperparameters.
        draws: Some of them, each shaped (draw,). An edited program's are never reweighted, so it predicts from as many
            of its own.
        model: The one that was fitted.
        x_phi: The standardised covariates of the median date (Eq. 4), in one row or in a row for each draw.
        x_lambda: Those of the steepness, likewise.
        rng: For the year's effects and weekly deviates.
    """
    if fit.predictor is None:
        return np.asarray(fast.BATCHED.predict(draws, first_column(x_phi), first_column(x_lambda), rng))
    count = len(draws["phi_mean"])
    # A column of zeros is added, since np.unique cannot take rows of no length.
    covariates = np.hstack([np.broadcast_to(x, (count, x.shape[1])) for x in (x_phi, x_lambda, np.zeros((1, 1)))])
    distinct, case = np.unique(covariates, axis=0, return_inverse=True)
    cases = _case_data(distinct[:, : x_phi.shape[1]], distinct[:, x_phi.shape[1] : -1], model)
    log_passed = fit.predict(cases, ["log_passed"], int(rng.integers(2**31)), count)["log_passed"]
    return np.asarray(log_passed[np.arange(count), case.ravel()])
