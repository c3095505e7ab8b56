"""stan/genetic_share.stan, a logistic mixed model, by Laplace approximation; and its predictions in NumPy."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from springrun.inference.fast import laplace
from springrun.inference.fast.laplace import Curvature, Term
from springrun.inference.sampling import Draws, Fit, Recipe, rng_for
from springrun.models.spring_run.inputs import GROUPS, STATION_SIZE, TERMS, Cases, Design, ShareFit


@dataclass(frozen=True)
class _Likelihood:
    design: Design
    matrix: scipy.sparse.csr_array
    transposed: scipy.sparse.csr_array

    def log_lik(self, points: np.ndarray) -> np.ndarray:
        logit = self.matrix @ points.T
        return np.asarray(self.design.spring @ logit - self.design.fish @ np.log1p(np.exp(logit.clip(max=700))))

    def curvature(self, points: np.ndarray) -> Curvature:
        chance, fish = 1 / (1 + np.exp(-(self.matrix @ np.atleast_2d(points).T).clip(-700))), self.design.fish
        weighted = scipy.sparse.diags_array(fish * (chance * (1 - chance)).mean(axis=1)) @ self.matrix
        gradient = self.transposed @ (self.design.spring - fish * chance.mean(axis=1))
        return Curvature(gradient, self.transposed @ weighted)


def _blocks(design: Design) -> dict[str, scipy.sparse.csr_array]:
    """Each term's columns of the design matrix."""
    ones = np.ones((len(design.fish), 1))
    return {
        "intercept": scipy.sparse.csr_array(ones),
        "surface": scipy.sparse.csr_array(design.shared_basis),
        "station_surface": _by_level(design, design.station_basis, "station"),
    } | {name: _by_level(design, ones, name) for name in GROUPS}


def _by_level(design: Design, values: np.ndarray, group: str) -> scipy.sparse.csr_array:
    """A separate copy of some columns for each level of a group."""
    cells, width = values.shape
    columns = design.level_of[group][:, None] * width + np.arange(width)
    starts = np.arange(cells + 1) * width
    return scipy.sparse.csr_array((values.ravel(), columns.ravel(), starts), (cells, width * len(design.levels[group])))


def fit(recipe: Recipe) -> Fit | None:
    """As one chain of `recipe.for_the_shortcut` draws. None where the approximation fails its check."""
    data, priors, rng = recipe.data, recipe.program.priors, np.random.default_rng(recipe.seed)
    design = Design(
        data["fish"],
        data["spring"],
        data["shared_basis"],
        data["station_basis"],
        levels={name: {(at,): at for at in range(data[f"n_{name}s"])} for name in GROUPS},
        level_of={name: data[f"{name}_of"] - 1 for name in GROUPS},
    )
    blocks = _blocks(design)
    matrix = scipy.sparse.hstack(list(blocks.values()), format="csr")
    terms = [Term("intercept", 1, priors["intercept"]["sd"], priors["intercept"]["mean"])]
    terms += [Term(name, blocks[name].shape[1], sd_prior=priors[f"sd_{name}"]["sd"]) for name in TERMS]
    likelihood = _Likelihood(design, matrix, matrix.T.tocsr())
    found = laplace.approximate(terms, likelihood, recipe.fitter.limits.max_pareto_k, rng)
    coefficients, sds = found.joint_draws(recipe.for_the_shortcut, rng)
    if found.diagnostics.problems:
        return None
    draws = (
        coefficients | {"intercept": coefficients["intercept"][:, 0]} | {f"sd_{name}": sd for name, sd in sds.items()}
    )
    return Fit({name: values[None] for name, values in draws.items()}, found.diagnostics)


@dataclass(frozen=True)
class Surface:
    fit: ShareFit
    name: str
    seed: int

    @cached_property
    def _surface(self) -> np.ndarray:
        """The logit in an average season, shaped (week, length, draw)."""
        fit, at = self.fit, self.fit.levels["station"][self.name,]
        draws = fit.coefficients
        own = draws["station_surface"].reshape(len(draws["station"]), -1, STATION_SIZE**2)[:, at]
        curves = np.hstack([fit.shared_axes.at_weeks(draws["surface"]), fit.station_axes.at_weeks(own)])
        by_length = np.hstack([fit.shared_axes.by_length, fit.station_axes.by_length])
        surface = by_length.astype(np.float32) @ curves.astype(np.float32)
        surface += draws["intercept"][:, 0] + draws["station"][:, at]
        return np.asarray(surface)

    def _effect(self, term: str, *level: object) -> np.ndarray:
        """A level with no genotypes is drawn anew, seeded by its own key so that every trap sees the same one."""
        if level in self.fit.levels[term]:
            return self.fit.coefficients[term][:, self.fit.levels[term][level]]
        return rng_for(self.seed, term, *level).normal(0, self.fit.sds[term])

    def chance(self, run_year: int, position: np.ndarray, length: np.ndarray) -> np.ndarray:
        """For fish at these places on the two axes, shaped (draw, fish)."""
        season = self._effect("season", run_year) + self._effect("station_season", self.name, run_year)
        weeks = [self._effect("station_week", self.name, run_year, at) for at in range(self.fit.weeks)]
        logit = self._surface[position, length] + (season + np.array(weeks)).astype(np.float32)[position]
        return np.asarray(1 / (1 + np.exp(-logit.clip(-40, 40)))).T

    def predict(self, run_year: int, cases: Cases) -> Draws:
        chance, rng = (
            self.chance(run_year, cases.position, cases.length),
            rng_for(self.seed, "fish", self.name, run_year),
        )
        return {"chance": chance, "predicted": rng.binomial(cases.fish, chance)}
