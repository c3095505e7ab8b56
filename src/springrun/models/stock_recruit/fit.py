"""One model on one set of years: the full fit, and a refit for each held-out year."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from springrun.config.schema import Config
from springrun.inference import crossval
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.jobs import Job
from springrun.inference.programs import Program
from springrun.inference.quadrature import NODES, WEIGHTS
from springrun.inference.sampling import Draws, Fit, Fitter, seed_for, spaced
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
    )


def fit_model(model: Model, series: Series, training: dict[int, np.ndarray], fitter: Fitter, seed: int) -> ModelFit:
    full, folds = model.fit(series, fitter, seed), {}
    for held, years in training.items():
        fit = model.fit(series.take(years), fitter, seed_for(seed, held))
        log_lik = model.log_lik(fit.flat(), series)
        inner = crossval.loo(log_lik[:, years])
        draws = spaced(fit.flat(), FOLD_DRAWS)
        z = np.random.default_rng(seed_for(seed, held, "spawners")).standard_normal((FOLD_DRAWS, 1))
        folds[held] = Fold(
            float(crossval.log_mean_exp(log_lik[:, held])),
            float(inner.elpd.sum()),
            int((inner.pareto_k > fitter.limits.max_pareto_k).sum()),
            model.predict(draws, series, z)[:, held].astype(np.float32),
            draws["sigma_p"].astype(np.float32),
            fit.diagnostics,
        )
    loo = None
    if len(folds) == len(series.log_ratio):
        loo = crossval.loo(
            model.log_lik(full.flat(), series), fitter.limits.max_pareto_k, lambda year: folds[year].elpd
        )
    return ModelFit(model, full, folds, loo)
