"""One model on one set of years: the full fit, and a refit for each held-out year."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from springrun.config.schema import Config
from springrun.inference import crossval
from springrun.inference.chooser import Choice, choose
from springrun.inference.diagnostics import Diagnostics, worst
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter, rng_for, seed_for, spaced
from springrun.inference.summaries import matching_normal
from springrun.jobs.job import Job
from springrun.models.stock_recruit.definition import DEFINITION
from springrun.models.stock_recruit.fast import EXACT
from springrun.models.stock_recruit.fast.exact import Ricker
from springrun.models.stock_recruit.inputs import Series, SpawnerData

FOLD_DRAWS = 1000
GENERATED = ("log_lik", "expected", "predicted")  # for each case


@dataclass(frozen=True)
class Model:
    program: Program
    curve: str | None  # None for `mu`
    max_sigma_p: float

    def stan_data(self, series: Series, cases: Series | None = None) -> dict[str, Any]:
        """The program fits `series`, and scores and predicts `cases`."""
        rows = series.followed_by(cases) if cases else series
        return {
            **vars(rows),
            "n_years": len(series.log_ratio),
            "n_cases": len(rows.log_ratio) - len(series.log_ratio),
            "uncertain": int(series.spawner_sd.any()),
            "uncertain_cases": int(bool(cases and cases.spawner_sd.any())),
            "n_density": int(self.curve is not None),
            "beverton_holt": int(self.curve == "beverton_holt"),
            "n_effects": series.covariates.shape[1],
            "prior_sigma_p_upper": self.max_sigma_p,
        }

    def fit(self, series: Series, fitter: Fitter, seed: int, cases: Series | None = None, predicts: int = 0) -> Fit:
        data = self.stan_data(series, cases)
        monitor = ["alpha", "sigma_p"] + ["strength"] * data["n_density"] + ["gamma"] * bool(data["n_effects"])
        generated = [name for name in GENERATED if cases and (name != "log_lik" or self.program.scores)]
        return fitter.sample(self.program, data, seed, monitor, generated, predicts=predicts)

    def as_normals(
        self, expected: np.ndarray, sigma_p: np.ndarray, predicted: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A year's forecast as the means and SDs of normals, which the in-season forecast can update.

        An edited program's need not be such a mixture, so it becomes one normal with its median and 80% interval.
        """
        if choose(self.program, EXACT).is_shortcut:
            return expected, sigma_p
        mean, sd = matching_normal(predicted)
        return np.full_like(predicted, mean), np.full_like(predicted, sd)


@dataclass(frozen=True)
class Fold:
    elpd: float
    inner_elpd: float  # leave-one-out within the training years, by which a model is chosen for this fold
    inner_high_k: int
    prediction: np.ndarray  # with sigma_p, the means and SDs of normals that mix to the held-out ln(R/S)
    sigma_p: np.ndarray
    diagnostics: Diagnostics
    predicted: np.ndarray | None = None  # the program's own draws of it; the exact way has none

    def forecast(self, rng: np.random.Generator) -> np.ndarray:
        noise = rng.standard_normal(FOLD_DRAWS)  # drawn either way, so that every model is scored with the same noise
        return self.prediction + self.sigma_p * noise if self.predicted is None else self.predicted


@dataclass(frozen=True)
class ModelFit:
    model: Model
    fit: Fit
    folds: dict[int, Fold]
    loo: crossval.Loo | None
    fitted: np.ndarray  # each year's mean expected ln(R/S)
    average_year: Draws  # `expected` and `predicted`, at mean spawners and covariates

    def predict(self, series: Series, cases: Series, seed: int, count: int | None = None) -> Draws:
        """`expected` and `predicted` ln(R/S), shaped (draw, case). `series` is what was fitted."""
        data = self.model.stan_data(series, cases)
        return self.fit.predict(data, ("expected", "predicted", "sigma_p"), seed, count)


def model_of(name: str, config: Config) -> Model:
    settings, program = config.stock_recruit, DEFINITION.program(config.stock_recruit)
    return Model(program, None if name == "mu" else settings.curve, program.priors["sigma_p"]["upper"])


def seed_of(data: SpawnerData, name: str, config: Config) -> int:
    return seed_for(config.seed, "stock_recruit", data.site, data.method, name)


def job(data: SpawnerData, name: str, config: Config, fitter: Fitter, validate: bool = True) -> Job[ModelFit]:
    settings, fewest = config.stock_recruit, config.selection.min_training_years
    folds = crossval.folds(data.years.height, settings.validation, fewest) if validate else {}
    seed = seed_of(data, name, config)
    return Job(fit_model, model_of(name, config), data.series(name), folds, fitter, seed, settings.folds == "exact")


def held_out_scores(
    model: Model, series: Series, training: dict[int, np.ndarray], fitter: Fitter, seed: int, exact: bool
) -> tuple[dict[int, float], str]:
    """Each fold's elpd and no more, and the worst of their verdicts."""
    ricker = Ricker(series, model.curve is not None, model.max_sigma_p, model.program.priors)
    is_exact, scores, verdicts = _choice(model, series, exact).is_shortcut, {}, []
    for held, years in training.items():
        if is_exact and (posterior := ricker.draws(years, FOLD_DRAWS * 2, rng_for(seed, held))):
            log_lik = ricker.log_lik(posterior, np.array([held]))
        else:
            fit = model.fit(series.take(years), fitter, seed_for(seed, held), series.take(np.array([held])))
            log_lik = fit.flat()["log_lik"]
            verdicts.append(fit.diagnostics.verdict)
        scores[held] = float(crossval.log_mean_exp(log_lik[:, 0]))
    return scores, worst(*verdicts)


def _choice(model: Model, series: Series, exact: bool) -> Choice:
    return choose(model.program, EXACT, exact and model.curve != "beverton_holt" and not series.spawner_sd.any())


def fit_model(
    model: Model, series: Series, training: dict[int, np.ndarray], fitter: Fitter, seed: int, exact: bool = False
) -> ModelFit:
    """With `exact`, folds are drawn without MCMC wherever the model allows. The full fit is always Stan's."""
    full = model.fit(series, fitter, seed, series.with_average_year(), predicts=fitter.total_draws)
    draws, choice = full.flat(), _choice(model, series, exact)
    folds = {}
    for held, years in training.items():
        quick = _exact_fold(model, choice, series, held, years, fitter, seed) if choice.is_shortcut else None
        folds[held] = quick or _stan_fold(model, series, held, years, fitter, seed)
    loo = None
    if len(folds) == len(series.log_ratio):
        loo = crossval.loo(draws["log_lik"][:, :-1], fitter.limits.max_pareto_k, lambda year: folds[year].elpd)
    parameters = replace(full, chains={name: values for name, values in full.chains.items() if name not in GENERATED})
    average_year = {name: draws[name][:, -1] for name in ("expected", "predicted")}
    return ModelFit(model, parameters, folds, loo, draws["expected"][:, :-1].mean(axis=0), average_year)


def _inner_loo(log_lik: np.ndarray, fitter: Fitter) -> tuple[float, int]:
    inner = crossval.loo(log_lik)
    return float(inner.elpd.sum()), int((inner.pareto_k > fitter.limits.max_pareto_k).sum())


def _stan_fold(model: Model, series: Series, held: int, years: np.ndarray, fitter: Fitter, seed: int) -> Fold:
    fit = model.fit(series.take(years), fitter, seed_for(seed, held), series.take(np.append(years, held)))
    log_lik, some = fit.flat()["log_lik"], fit.flat(FOLD_DRAWS)
    expected, predicted = some["expected"][:, -1].astype(np.float32), some["predicted"][:, -1].astype(np.float32)
    return Fold(
        float(crossval.log_mean_exp(log_lik[:, -1])),
        *_inner_loo(log_lik[:, :-1], fitter),
        *model.as_normals(expected, some["sigma_p"].astype(np.float32), predicted),
        fit.diagnostics,
        predicted,
    )


def _exact_fold(
    model: Model, choice: Choice, series: Series, held: int, years: np.ndarray, fitter: Fitter, seed: int
) -> Fold | None:
    """None where the years are too few, or the bounds too tight, for the closed form."""
    ricker = Ricker(series, model.curve is not None, model.max_sigma_p, model.program.priors)
    count = max(fitter.total_draws, FOLD_DRAWS)
    if (posterior := ricker.draws(years, count, rng_for(seed, held))) is None:
        return None
    inner_elpd, inner_high_k = ricker.leave_one_out(years), 0
    if inner_elpd is None:
        inner_elpd, inner_high_k = _inner_loo(ricker.log_lik(posterior, years), fitter)
    some, held_year = spaced(posterior, FOLD_DRAWS), np.array([held])
    return Fold(
        elpd=float(crossval.log_mean_exp(ricker.log_lik(posterior, held_year)[:, 0])),
        inner_elpd=inner_elpd,
        inner_high_k=inner_high_k,
        prediction=ricker.expected(some, held_year)[:, 0].astype(np.float32),
        sigma_p=some["sigma_p"].astype(np.float32),
        diagnostics=Diagnostics(np.nan, count, count, divergences=0, problems=()).made_by(choice),
    )
