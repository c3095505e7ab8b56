"""Fitting stan/survival.stan: by sampling it, or by Laplace approximation for the many held-out fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.special import expit, log_expit

from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning
from springrun.inference.fast.laplace import Curvature, Laplace, Term, fit_laplace
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter
from springrun.models.survival.tags import LEVELS, Cells

SDS = ("sigma_year", "sigma_group", "sigma_entry", "sigma_later")
APPROXIMATE_DRAWS = 4000


@dataclass(frozen=True)
class SurvivalFit(Fit):
    """Has a (by route), b (by covariate), mean_logit_entry, mean_logit_later and the four SDs."""

    routes: list[str]
    covariates: tuple[str, ...]


@dataclass(frozen=True)
class _Likelihood:
    """The Cormack-Jolly-Seber histories, as a function of every coefficient."""

    cells: Cells
    designs: np.ndarray  # (3, cell, coefficient): of logit s, logit p and logit l

    @classmethod
    def of(cls, cells: Cells) -> "_Likelihood":
        survival = np.hstack([cells.indicators("route"), cells.covariates, *map(cells.indicators, ("year", "group"))])
        detection = np.column_stack([np.ones(len(survival)), cells.indicators("study")])
        return cls(cells, block_diag(survival, detection, detection).reshape(3, len(survival), -1))

    def chances(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the four histories (cell, history), and their slopes by the three logits (3, cell, history)."""
        logits = self.designs @ point
        per_reach, entry, later = expit(logits)
        survival = np.exp(self.cells.reaches * log_expit(logits[0]))
        heard = survival * np.array([entry * later, entry * (1 - later), (1 - entry) * later])
        log_slopes = [
            [self.cells.reaches * (1 - per_reach)] * 3,
            [1 - entry, 1 - entry, -entry],
            [1 - later, -later, 1 - later],
        ]
        slopes = np.array(log_slopes) * heard
        chances = np.vstack([heard, 1 - heard.sum(axis=0)]).clip(1e-300)
        return chances.T, np.concatenate([slopes, -slopes.sum(axis=1, keepdims=True)], axis=1).swapaxes(1, 2)

    def log_lik(self, point: np.ndarray) -> float:
        return float((self.cells.histories * np.log(self.chances(point)[0])).sum())

    def curvature(self, point: np.ndarray) -> Curvature:
        chances, slopes = self.chances(point)
        by_coefficient = np.einsum("kch,kcj->chj", slopes, self.designs).reshape(chances.size, -1)
        released = self.cells.histories.sum(axis=1, keepdims=True)
        information = by_coefficient.T @ ((released / chances).reshape(-1, 1) * by_coefficient)
        return Curvature((self.cells.histories / chances).ravel() @ by_coefficient, information)


def _laplace(cells: Cells) -> Laplace:
    size = {name: len(cells.levels[name]) for name in LEVELS}
    terms = [
        Term("a", size["route"], sd=1.5),
        Term("b", cells.covariates.shape[1], sd=1.0),
        Term("sigma_year", size["year"]),
        Term("sigma_group", size["group"]),
        Term("mean_logit_entry", 1, sd=1.5, mean=2.0),
        Term("sigma_entry", size["study"]),
        Term("mean_logit_later", 1, sd=1.5),
        Term("sigma_later", size["study"]),
    ]
    likelihood = _Likelihood.of(cells)
    return fit_laplace(terms, likelihood.log_lik, likelihood.curvature)


def approximate(pooled: pl.DataFrame, covariates: Sequence[str], seed: int) -> SurvivalFit:
    cells = Cells.of(pooled, covariates)
    fit = _laplace(cells)
    coefficients, sds = fit.joint_draws(APPROXIMATE_DRAWS, np.random.default_rng(seed))
    draws: Draws = {name: coefficients[name] for name in ("a", "b")}
    draws |= {name: coefficients[name][:, 0] for name in ("mean_logit_entry", "mean_logit_later")}
    draws |= sds
    return _named({name: values[None] for name, values in draws.items()}, fit.diagnostics, cells, covariates)


def stan_data(cells: Cells) -> dict[str, Any]:
    return (
        {"n_cells": len(cells.reaches), "n_covariates": cells.covariates.shape[1]}
        | {"histories": cells.histories.astype(float), "reaches": cells.reaches, "covariates": cells.covariates}
        | {f"n_{name}": len(levels) for name, levels in cells.levels.items()}
        | {name: level + 1 for name, level in cells.level_of.items()}
        | _centring_hints(cells)
        | _detection_hints(cells)
    )


def _detection_hints(cells: Cells) -> dict[str, np.ndarray]:
    """The like for each study's later detection, from its fish that were heard at entry."""
    again, not_again = (np.bincount(cells.level_of["study"], cells.histories[:, history]) + 0.5 for history in (0, 1))
    return {"later_guess": np.log(again / not_again), "later_precision": 1 / (1 / again + 1 / not_again)}


def _centring_hints(cells: Cells) -> dict[str, np.ndarray]:
    """What each group's own fish say of its logit s. It shapes the sampler's coordinates, and nothing else."""
    group, released = cells.level_of["group"], cells.histories.sum(axis=1)
    fish = np.bincount(group, released)
    survival = (np.bincount(group, cells.histories[:, :3].sum(axis=1)) + 0.5) / (fish + 1)
    reaches = np.bincount(group, released * cells.reaches) / fish
    per_reach = survival ** (1 / reaches)
    shares = cells.indicators("group").T * released / fish[:, None]
    first_cell = np.unique(group, return_index=True)[1]
    return {
        "group_guess": np.log(per_reach / (1 - per_reach)),
        "group_precision": fish * survival / (1 - survival) * (reaches * (1 - per_reach)) ** 2,
        "group_covariates": shares @ cells.covariates,
        "group_route": cells.level_of["route"][first_cell] + 1,
        "group_year": cells.level_of["year"][first_cell] + 1,
    }


def sample_program(
    pooled: pl.DataFrame, covariates: Sequence[str], seed: int, program: Program, fitter: Fitter
) -> SurvivalFit:
    cells = Cells.of(pooled, covariates)
    monitor = ["a", *["b"] * bool(covariates), "mean_logit_entry", "mean_logit_later", *SDS]
    fit = fitter.sample(program, stan_data(cells), seed, monitor, tuning=Tuning(init_radius=0.5, parallel_chains=2))
    no_slopes = np.zeros((*fit.chains["a"].shape[:2], 0))
    return _named({"b": no_slopes} | fit.chains, fit.diagnostics, cells, covariates)


def _named(chains: Draws, diagnostics: Diagnostics, cells: Cells, covariates: Sequence[str]) -> SurvivalFit:
    return SurvivalFit(chains, diagnostics, cells.levels["route"], tuple(covariates))
