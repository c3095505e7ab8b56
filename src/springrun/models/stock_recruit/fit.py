"""One model on one set of years: the full fit, and a refit for each held-out year."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from springrun.config.schema import Config
from springrun.inference import crossval
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.fast.quadrature import NODES, WEIGHTS
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter, rng_for, seed_for, spaced
from springrun.jobs.job import Job
from springrun.models.stock_recruit.fast.exact import Ricker
from springrun.models.stock_recruit.inputs import Series, SpawnerData

FOLD_DRAWS = 1000


@dataclass(frozen=True)
class Model:
    program: Program
    curve: str | None  # None for `mu`
    max_sigma_p: float

    def stan_data(self, series: Series) -> dict[str, Any]:
        uncertain = series.spawner_sd if series.spawner_sd.any() else np.zeros(0)
        return {
            **vars(series),
            "spawner_sd": uncertain,
            "n_uncertain": len(uncertain),
            "n_years": len(series.log_ratio),
            "n_density": int(self.curve is not None),
            "beverton_holt": int(self.curve == "beverton_holt"),
            "n_effects": series.covariates.shape[1],
            "max_sigma_p": self.max_sigma_p,
        }

    def fit(self, series: Series, fitter: Fitter, seed: int) -> Fit:
        data = self.stan_data(series)
        monitor = ["alpha", "sigma_p"] + ["strength"] * data["n_density"] + ["gamma"] * bool(data["n_effects"])
        return fitter.sample(self.program, data, seed, monitor)

    def productivity(self, draws: Draws, spawners: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """Eq. 2 without its year deviation: ln(R/S), shaped (draw, year)."""
        crowding = draws["strength"] * spawners if self.curve else np.zeros_like(spawners)
        prediction = draws["alpha"][:, None] - (np.log1p(crowding) if self.curve == "beverton_holt" else crowding)
        return np.asarray(prediction + draws["gamma"] @ covariates.T if covariates.size else prediction)

    def predict(self, draws: Draws, series: Series, z: np.ndarray | float = 0.0) -> np.ndarray:
        """ln(R / counted S), when the true spawners lie `z` SDs from the count."""
        error = series.spawner_sd * z
        return error + self.productivity(draws, series.spawners * np.exp(error), series.covariates)

    def log_lik(self, draws: Draws, series: Series) -> np.ndarray:
        """Eq. 3 for each draw and year, with any spawner error integrated out."""
        variance = series.observation_sd**2 + draws["sigma_p"][:, None] ** 2
        nodes = zip(NODES, WEIGHTS / WEIGHTS.sum(), strict=True) if series.spawner_sd.any() else [(0.0, 1.0)]
        terms = [
            np.log(weight) - 0.5 * (series.log_ratio - self.predict(draws, series, z)) ** 2 / variance
            for z, weight in nodes
        ]
        return np.asarray(
            (logsumexp(terms, axis=0) if len(terms) > 1 else terms[0]) - 0.5 * np.log(2 * np.pi * variance)
        )


@dataclass(frozen=True)
class Fold:
    elpd: float
    inner_elpd: float  # leave-one-out within the training years, by which a model is chosen for this fold
    inner_high_k: int
    prediction: np.ndarray  # draws of the held-out ln(R/S), before process error
    sigma_p: np.ndarray
    diagnostics: Diagnostics


@dataclass(frozen=True)
class ModelFit:
    model: Model
    fit: Fit
    folds: dict[int, Fold]
    loo: crossval.Loo | None


def job(data: SpawnerData, name: str, config: Config, fitter: Fitter, validate: bool = True) -> Job[ModelFit]:
    settings = config.stock_recruit
    model = Model(Program.named("stock_recruit"), None if name == "mu" else settings.curve, settings.max_sigma_p)
    folds = (
        crossval.folds(data.years.height, settings.validation, config.selection.min_training_years) if validate else {}
    )
    return Job(
        fit_model,
        model,
        data.series(name),
        folds,
        fitter,
        seed_for(config.seed, "stock_recruit", data.site, data.method, name),
        settings.folds == "exact",
    )


def fit_model(
    model: Model, series: Series, training: dict[int, np.ndarray], fitter: Fitter, seed: int, exact: bool = False
) -> ModelFit:
    """With `exact`, folds are drawn without MCMC wherever the model allows. The full fit is always Stan's."""
    full = model.fit(series, fitter, seed)
    has_closed_form = exact and model.curve != "beverton_holt" and not series.spawner_sd.any()
    ricker = Ricker(series, model.curve is not None, model.max_sigma_p) if has_closed_form else None
    folds = {held: _fold(model, series, held, years, fitter, seed, ricker) for held, years in training.items()}
    loo = None
    if len(folds) == len(series.log_ratio):
        loo = crossval.loo(
            model.log_lik(full.flat(), series), fitter.limits.max_pareto_k, lambda year: folds[year].elpd
        )
    return ModelFit(model, full, folds, loo)


def _fold(
    model: Model, series: Series, held: int, years: np.ndarray, fitter: Fitter, seed: int, ricker: Ricker | None
) -> Fold:
    count = max(fitter.settings.chains * fitter.settings.draws, FOLD_DRAWS)
    posterior = ricker.draws(years, count, rng_for(seed, held)) if ricker else None
    diagnostics = Diagnostics(rhat=np.nan, ess_bulk=count, ess_tail=count, divergences=0, problems=())
    if posterior is None:
        fit = model.fit(series.take(years), fitter, seed_for(seed, held))
        posterior, diagnostics = fit.flat(), fit.diagnostics
    inner_elpd, inner_high_k = ricker.leave_one_out(years) if ricker else None, 0
    if inner_elpd is None:
        inner = crossval.loo(model.log_lik(posterior, series.take(years)))
        inner_elpd, inner_high_k = float(inner.elpd.sum()), int((inner.pareto_k > fitter.limits.max_pareto_k).sum())
    held_year, draws = series.take(np.array([held])), spaced(posterior, FOLD_DRAWS)
    z = np.random.default_rng(seed_for(seed, held, "spawners")).standard_normal((FOLD_DRAWS, 1))
    return Fold(
        elpd=float(crossval.log_mean_exp(model.log_lik(posterior, held_year)[:, 0])),
        inner_elpd=inner_elpd,
        inner_high_k=inner_high_k,
        prediction=model.predict(draws, held_year, z)[:, 0].astype(np.float32),
        sigma_p=draws["sigma_p"].astype(np.float32),
        diagnostics=diagnostics,
    )
