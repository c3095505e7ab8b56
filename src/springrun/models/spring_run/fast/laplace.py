"""The posterior of stan/genetic_share.stan, which is a logistic mixed model, by Laplace approximation."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from springrun.config.models import SpringRun
from springrun.config.priors import Priors
from springrun.inference.fast import laplace
from springrun.inference.fast.laplace import Curvature, Term
from springrun.models.spring_run.design import GROUPS, TERMS, Design, ShareFit, axes


@dataclass(frozen=True)
class _Likelihood:
    design: Design
    matrix: sparse.csr_array
    transposed: sparse.csr_array

    def log_lik(self, points: np.ndarray) -> np.ndarray:
        logit = self.matrix @ points.T
        return np.asarray(self.design.spring @ logit - self.design.fish @ np.log1p(np.exp(logit.clip(max=700))))

    def curvature(self, points: np.ndarray) -> Curvature:
        chance, fish = 1 / (1 + np.exp(-(self.matrix @ np.atleast_2d(points).T).clip(-700))), self.design.fish
        weighted = sparse.diags_array(fish * (chance * (1 - chance)).mean(axis=1)) @ self.matrix
        gradient = self.transposed @ (self.design.spring - fish * chance.mean(axis=1))
        return Curvature(gradient, self.transposed @ weighted)


def _blocks(design: Design) -> dict[str, sparse.csr_array]:
    """Each term's columns of the design matrix."""
    ones = np.ones((len(design.fish), 1))
    return {
        "intercept": sparse.csr_array(ones),
        "surface": sparse.csr_array(design.shared_basis),
        "station_surface": _by_level(design, design.station_basis, "station"),
    } | {name: _by_level(design, ones, name) for name in GROUPS}


def _by_level(design: Design, values: np.ndarray, group: str) -> sparse.csr_array:
    """A separate copy of some columns for each level of a group."""
    cells, width = values.shape
    columns = design.level_of[group][:, None] * width + np.arange(width)
    starts = np.arange(cells + 1) * width
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (cells, width * len(design.levels[group])))


def approximate(
    cells: pl.DataFrame, weeks: int, count: int, seed: int, priors: Priors | None = None, max_pareto_k: float = math.inf
) -> ShareFit:
    design, priors, rng = Design.of(cells, weeks), priors or SpringRun.default_numbers(), np.random.default_rng(seed)
    blocks = _blocks(design)
    matrix = sparse.hstack(list(blocks.values()), format="csr")
    terms = [Term("intercept", 1, priors["intercept"]["sd"], priors["intercept"]["mean"])]
    terms += [Term(name, blocks[name].shape[1], sd_prior=priors[f"sd_{name}"]["sd"]) for name in TERMS]
    fit = laplace.approximate(terms, _Likelihood(design, matrix, matrix.T.tocsr()), max_pareto_k, rng)
    draws = fit.joint_draws(count, rng)
    coefficients = {name: values.astype(np.float32) for name, values in draws.coefficients.items()}
    return ShareFit(weeks, design.levels, coefficients, draws.sds, fit.diagnostics, *axes(weeks))
