"""One covariate on one stream, and its leave-one-out with the year effect integrated out."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammaln

from springrun.inference import crossval
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.fast.quadrature import poisson_lognormal
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter, rng_for, seed_for
from springrun.models.p2s.inputs import Counts

MAX_SIGMA = 10.0  # the flat prior needs an end when years are few
FORECAST_DRAWS = 1000


def fit_counts(counts: Counts, program: Program, fitter: Fitter, seed: int) -> Fit:
    data = {
        **vars(counts),
        "n_years": len(counts.spawners),
        "n_effects": counts.covariate.shape[1],
        "max_sigma": MAX_SIGMA,
    }
    return fitter.sample(program, data, seed, ["mu", "sigma"] + ["beta"] * counts.covariate.shape[1], ["log_rate"])


def predictive(draws: Draws, counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """The mean and SD of ln(expected spawners) in years whose effect is unknown, each shaped (draw, year)."""
    mean = (
        draws["mu"][:, None] + counts.log_passage + (draws["beta"] @ counts.covariate.T if counts.covariate.size else 0)
    )
    return mean, np.hypot(draws["sigma"][:, None], counts.passage_sd)


def log_lik(draws: Draws, counts: Counts) -> np.ndarray:
    return poisson_lognormal(counts.spawners, *predictive(draws, counts))


def draw_spawners(draws: Draws, counts: Counts, rng: np.random.Generator) -> np.ndarray:
    return rng.poisson(np.exp(rng.normal(*predictive(draws, counts)).clip(max=30)))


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
    """Folds come from reweighting the full fit, or from a refit where Pareto k is high or the fold drops several
    years.
    """
    full = fit_counts(counts, program, fitter, seed)
    draws, rng = full.flat(), rng_for(seed, "forecasts")
    pointwise = log_lik(draws, counts)
    log_weights, _ = crossval.smooth_weights(-pointwise)
    refitted = {}

    @cache
    def refit(held: int) -> tuple[Draws, np.ndarray]:
        fit = fit_counts(counts.take(training[held]), program, fitter, seed_for(seed, held))
        refitted[held] = fit.diagnostics
        return fit.flat(), log_lik(fit.flat(), counts)

    def exact(held: int) -> float:
        return float(crossval.log_mean_exp(refit(held)[1][:, held]))

    one_out = len(training) == len(counts.spawners)
    loo = crossval.loo(pointwise, fitter.limits.max_pareto_k, exact if one_out else None)
    elpd, inner, forecasts = {}, {}, {}
    for held, years in training.items():
        if one_out and not loo.refitted[held]:
            elpd[held], fold = float(loo.elpd[held]), draws
            inner[held] = crossval.loo_pairs(pointwise[:, years], pointwise[:, held])
            chosen = crossval.resample(log_weights[:, held], FORECAST_DRAWS, rng)
        else:
            elpd[held], (fold, fold_pointwise) = exact(held), refit(held)
            inner[held] = float(crossval.loo(fold_pointwise[:, years]).elpd.sum())
            chosen = rng.integers(len(fold_pointwise), size=FORECAST_DRAWS)
        forecasts[held] = draw_spawners(
            {name: values[chosen] for name, values in fold.items()}, counts.take(np.array([held])), rng
        )[:, 0]

    log_mean = draws["log_rate"] + counts.log_passage
    conditional = crossval.loo(counts.spawners * log_mean - np.exp(log_mean) - gammaln(counts.spawners + 1))
    return Validation(elpd, inner, forecasts, refitted, loo, conditional, full.diagnostics)
