"""One covariate on one stream, and its leave-one-out with the year effect integrated out."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from springrun.inference import crossval
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter, rng_for, seed_for, spaced
from springrun.models.p2s.inputs import Counts

FORECAST_DRAWS = 1000


def stan_data(counts: Counts, cases: Counts | None = None, scored: bool = False) -> dict[str, Any]:
    """The program fits `counts`, and predicts `cases` as new years."""
    n_cases = len(cases.spawners) if cases else 0
    return {
        **vars(counts.followed_by(cases) if cases else counts),
        "n_years": len(counts.spawners),
        "n_cases": n_cases,
        "n_scored": n_cases * scored,
        "n_effects": counts.covariate.shape[1],
    }


def fit_counts(counts: Counts, program: Program, fitter: Fitter, seed: int, scored: Counts | None = None) -> Fit:
    """With `scored` years, the fit has their log_lik and predictions. Without, it can predict any years later."""
    monitor = ["mu", "sigma"] + ["beta"] * counts.covariate.shape[1]
    if scored is None:
        return fitter.sample(program, stan_data(counts), seed, monitor, ["log_rate"], predicts=fitter.total_draws)
    generated = ["log_lik", "conditional_log_lik", "predicted"]
    return fitter.sample(program, stan_data(counts, scored, scored=True), seed, monitor, generated)


def predict(fit: Fit, counts: Counts, cases: Counts, seed: int) -> Draws:
    """The `predicted` spawners and the `expected_rate` of new years, from a fit to `counts`."""
    return fit.predict(stan_data(counts, cases), ("predicted", "expected_rate"), seed)


@dataclass(frozen=True)
class Validation:
    """By held-out position."""

    elpd: dict[int, float]
    inner_elpd: dict[int, float]
    forecasts: dict[int, np.ndarray]
    refitted: dict[int, Diagnostics]
    loo: crossval.Loo
    conditional: crossval.Loo  # the report's, which keeps each year's own effect
    diagnostics: Diagnostics


def validate(
    counts: Counts, training: dict[int, np.ndarray], program: Program, fitter: Fitter, seed: int
) -> Validation:
    """Folds come from reweighting the full fit, or from a refit where Pareto k is high or several years are dropped."""
    full = fit_counts(counts, program, fitter, seed, scored=counts)
    draws, rng = full.flat(), rng_for(seed, "forecasts")
    log_lik = draws["log_lik"]
    log_weights, _ = crossval.smooth_weights(-log_lik)
    refitted = {}

    @cache
    def refit(held: int) -> Draws:
        fit = fit_counts(counts.take(training[held]), program, fitter, seed_for(seed, held), scored=counts)
        refitted[held] = fit.diagnostics
        return fit.flat()

    def exact(held: int) -> float:
        return float(crossval.log_mean_exp(refit(held)["log_lik"][:, held]))

    one_out = len(training) == len(counts.spawners)
    loo = crossval.loo(log_lik, fitter.limits.max_pareto_k, exact if one_out else None)
    elpd, inner, forecasts = {}, {}, {}
    for held, years in training.items():
        if one_out and not loo.refitted[held]:
            elpd[held], inner[held] = float(loo.elpd[held]), crossval.loo_pairs(log_lik[:, years], log_lik[:, held])
            forecasts[held] = draws["predicted"][crossval.resample(log_weights[:, held], FORECAST_DRAWS, rng), held]
        else:
            elpd[held], inner[held] = exact(held), float(crossval.loo(refit(held)["log_lik"][:, years]).elpd.sum())
            forecasts[held] = spaced(refit(held), FORECAST_DRAWS)["predicted"][:, held]
    conditional = crossval.loo(draws["conditional_log_lik"])
    return Validation(elpd, inner, forecasts, refitted, loo, conditional, full.diagnostics)
