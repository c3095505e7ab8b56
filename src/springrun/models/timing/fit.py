"""Fitting one timing model to one site."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from springrun.config.models import TimingModel
from springrun.config.schema import Config
from springrun.inference.chooser import choose
from springrun.inference.crossval import smooth_weights
from springrun.inference.engines import Tuning
from springrun.inference.fast import hmc
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter, seed_for
from springrun.jobs.job import Job
from springrun.models.timing.curve import LOG_TIME, Axis, log_beta_shape, log_passed
from springrun.models.timing.definition import DEFINITION
from springrun.models.timing.fast import BATCHED, reweight
from springrun.models.timing.fast.hints import TYPICAL_SIGMA_P, Hints, Year, sampler_hints
from springrun.models.timing.inputs import Series, SiteData

T = TypeVar("T")
HYPERPARAMETERS = ("phi_mean", "lambda_mean", "sigma_phi", "sigma_lambda", "rho", "sigma_p")
REWEIGHTED_DRAWS = 1200  # the work grows with its square


@dataclass(frozen=True)
class WarmStart:
    """Where a fit ended, in the coordinates that its hints gave. A fit without one of its years starts there."""

    hints: list[Hints]
    state: hmc.State
    left_out: int | None = None


@dataclass(frozen=True)
class TimingFit:
    hyper: Fit  # each (chain, draw)
    effects: np.ndarray  # logit phi and ln lambda, (chain, draw, year, 2)
    passed: np.ndarray  # 2.5, 50 and 97.5% points of the proportion passed, (3, year, week)
    log_weights: np.ndarray  # that leave each year out, (draw, year), for hyper.flat(len(log_weights))
    pareto_k: np.ndarray  # NaN for an edited program, whose folds are all refitted
    end: WarmStart | None = None  # Stan's sampler leaves none


def job(
    data: SiteData, name: str, config: Config, without: int | None = None, full: TimingFit | None = None
) -> Job[TimingFit]:
    """The fit to all years; or to all but the one at position `without`, which the `full` fit gives a start."""
    start = replace(full.end, left_out=without) if full and full.end else None
    return _job(fit_series, data, name, config, without, start=start)


def hyperparameter_job(data: SiteData, name: str, config: Config) -> Job[Fit]:
    """The same fit, without the folds, which a forecast does not need."""
    return _job(fit_hyperparameters, data, name, config, None)


def fitter_of(config: Config) -> Fitter:
    fitter = Fitter.of(config)
    shorter = {key: min(getattr(config.timing, key), getattr(fitter.settings, key)) for key in ("warmup", "max_depth")}
    return replace(fitter, settings=fitter.settings.model_copy(update=shorter))


def _job(
    function: Callable[..., T], data: SiteData, name: str, config: Config, without: int | None, **options: Any
) -> Job[T]:
    model = data.models[name]
    series = data.series(model)
    if without is not None:
        series = series.take(np.delete(np.arange(data.years.height), without))
    seed = seed_for(config.seed, "timing", data.site, name, without)
    return Job(
        function,
        series,
        data.axis,
        model,
        DEFINITION.program(config.timing),
        fitter_of(config),
        seed,
        config.timing.sampler,
        **options,
    )


def years_of(series: Series, axis: Axis) -> list[Year]:
    """The last week's total counts twice, in Eq. 8 and as Eq. 7's annual abundance."""
    return [
        Year(axis.accumulate, np.append(y, y[-1]), np.append(sd, sd[-1]) ** -2)
        for y, sd in zip(series.log_cumulative, series.log_sd, strict=True)
    ]


def stan_data(series: Series, axis: Axis, model: TimingModel, hints: list[Hints] | None = None) -> dict[str, Any]:
    years = years_of(series, axis)
    hints = hints or sampler_hints(years)
    stacked = {name: np.array([hint[name] for hint in hints]) for name in hints[0]}
    used = max(1, int((stacked["informed_precision"] > 0).sum(axis=1).max()))  # each combination costs time
    return stacked | {
        "informed": stacked["informed"][:, :used],
        "informed_guess": stacked["informed_guess"][:, :used].ravel(),
        "informed_precision": stacked["informed_precision"][:, :used].ravel(),
        "n_years": len(years),
        "n_observed": len(axis.accumulate),
        "n_informed": used,
        "typical_sigma_p": TYPICAL_SIGMA_P,
        "n_phi": int(bool(model.median_date)),
        "n_lambda": int(bool(model.steepness)),
        "n_lag": int(model.deviates == "lag1"),
        "log_time": LOG_TIME,
        "accumulate": axis.accumulate,
        "n_cases": 0,
        "case_x_phi": np.zeros(0),
        "case_x_lambda": np.zeros(0),
        "x_phi": series.x_phi,
        "x_lambda": series.x_lambda,
        "log_cumulative": np.column_stack([year.log_cumulative for year in years]),
        "weight": np.column_stack([year.weight for year in years]),
    }


def typical_sds(data: dict[str, Any]) -> dict[str, float]:
    """Of the posterior, on the sampler's scale. A short warm-up estimates them badly."""
    return {
        "phi_mean": 0.6,
        "lambda_mean": 0.7,
        "signed_sigma_phi": 0.07,
        "signed_sigma_lambda": 0.16,
        "rho": 1.3,
        "sigma_p": 0.5 if data["n_lag"] else 0.25,
        "beta_phi": 0.06,
        "beta_lambda": 0.2,
        "rho_p": 0.3,
        "z_phi": 0.8,
        "z_lambda": 0.8,
    }


def tuning(data: dict[str, Any]) -> Tuning:
    return Tuning(init_radius=0.5, scales=typical_sds(data), parallel_chains=2)


def _sample(
    data: dict[str, Any],
    program: Program,
    fitter: Fitter,
    seed: int,
    sampler: str,
    also: list[str],
    start: WarmStart | None = None,
) -> tuple[Fit, Fit]:
    """The whole fit, and its hyperparameters."""
    monitor = [
        *HYPERPARAMETERS,
        *["beta_phi"] * data["n_phi"],
        *["beta_lambda"] * data["n_lambda"],
        *["rho_p"] * data["n_lag"],
    ]
    checked = [*monitor, "logit_phi", "log_lambda"]
    if (choice := choose(program, BATCHED, sampler == "hmc")).is_shortcut:
        fit = _sample_batched(program.with_priors(data), fitter, seed, checked, start)
    else:
        predicts = 0 if choose(program, BATCHED).is_shortcut else REWEIGHTED_DRAWS
        fit = fitter.sample(program, data, seed, checked, also, tuning(data), predicts)
    hyper = Fit(
        {name: fit.chains[name].reshape(fit.chains["rho"].shape) for name in monitor},
        fit.diagnostics.made_by(choice),
        added=fit.added,
        predictor=fit.predictor and fit.predictor.without("z_week"),
    )
    return fit, hyper


def _sample_batched(
    data: dict[str, Any], fitter: Fitter, seed: int, checked: list[str], start: WarmStart | None
) -> Fit:
    from springrun.models.timing.fast.density import TimingDensity, without_year  # only a worker needs Numba

    density, state = TimingDensity(data, typical_sds(data), hmc.chain_count(fitter.settings)), None
    if start and start.left_out is not None:
        state = replace(start.state, position=without_year(start.state.position, len(start.hints), start.left_out))
    return hmc.sample(density, fitter.settings, fitter.limits, seed, checked, state)


def fit_hyperparameters(
    series: Series, axis: Axis, model: TimingModel, program: Program, fitter: Fitter, seed: int, sampler: str = "stan"
) -> Fit:
    return _sample(stan_data(series, axis, model), program, fitter, seed, sampler, [])[1]


def fit_series(
    series: Series,
    axis: Axis,
    model: TimingModel,
    program: Program,
    fitter: Fitter,
    seed: int,
    sampler: str = "stan",
    start: WarmStart | None = None,
) -> TimingFit:
    if start:
        hints = [hint for at, hint in enumerate(start.hints) if at != start.left_out]
    else:
        hints = sampler_hints(years_of(series, axis))
    data = stan_data(series, axis, model, hints)
    fit, hyper = _sample(data, program, fitter, seed, sampler, ["log_weekly"], start)
    effects = np.stack([fit.chains["logit_phi"], fit.chains["log_lambda"]], axis=-1)
    some = fit.flat(count := min(REWEIGHTED_DRAWS, fit.chains["rho"].size))
    log_weekly = some["log_weekly"].swapaxes(1, 2).astype(float)
    passed = np.quantile(np.exp(log_passed(log_weekly[::3])), [0.025, 0.5, 0.975], axis=0)
    if choose(program, BATCHED).is_shortcut:
        log_weights, pareto_k = _fold_weights(hyper.flat(count), some, log_weekly, series)
    else:
        log_weights, pareto_k = np.zeros((count, data["n_years"])), np.full(data["n_years"], np.nan)
    end = WarmStart(hints, fit.end) if isinstance(fit, hmc.BatchedFit) else None
    return TimingFit(hyper, effects.astype(np.float32), passed, log_weights, pareto_k, end)


def _fold_weights(hyper: Draws, draws: Draws, log_weekly: np.ndarray, series: Series) -> tuple[np.ndarray, np.ndarray]:
    """The log weights that leave out each year, and their Pareto k."""
    yearly = np.stack([draws["logit_phi"], draws["log_lambda"]], axis=-1)
    deviates = log_weekly - log_beta_shape(draws["logit_phi"], draws["log_lambda"])
    ratios = [
        reweight.without_year(hyper, yearly[:, at], deviates[:, at], series.x_phi[at], series.x_lambda[at])
        for at in range(len(series.x_phi))
    ]
    return smooth_weights(np.column_stack(ratios))
