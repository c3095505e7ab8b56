"""The posterior of stan/survival.stan by Laplace approximation, and its generated quantities in NumPy."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
import scipy
from scipy.special import expit, log_expit

from springrun.config.priors import Priors
from springrun.inference.fast import laplace
from springrun.inference.fast.laplace import Curvature, Term
from springrun.inference.sampling import Draws, Fit, Recipe, rng_for
from springrun.models.survival.inputs import LEVELS, Cases, Cells

DRAWS = 4000


def route_levels(cells: Cells) -> np.ndarray:
    """Gives each route's `a` from the levels of the independent routes, and then the others' gaps from their like."""
    like, own = cells.like_route, np.eye(len(cells.like_route))
    centres = own[np.where(like < 0, np.arange(len(like)), like)]
    return np.hstack([centres[:, like < 0], own[:, like >= 0]])


def _indicators(cells: Cells, name: str) -> scipy.sparse.csr_array:
    return scipy.sparse.eye_array(len(cells.levels[name]), format="csr")[cells.level_of[name]]


@dataclass(frozen=True)
class Likelihood:
    """The Cormack-Jolly-Seber histories, as a function of every coefficient."""

    cells: Cells
    designs: scipy.sparse.csr_array  # a row for each cell's logit s, then for its logit p, then for its logit l

    @classmethod
    def of(cls, cells: Cells) -> Likelihood:
        routes = route_levels(cells)[cells.level_of["route"]]
        survival = scipy.sparse.csr_array(np.hstack([routes, cells.covariates, cells.indicators("year")]))
        detection = scipy.sparse.hstack(
            [scipy.sparse.csr_array(np.ones((len(routes), 1))), _indicators(cells, "study")]
        )
        blocks = [
            [survival, None, None, _indicators(cells, "group")],
            [None, detection, None, None],
            [None, None, detection, None],
        ]
        return cls(cells, scipy.sparse.block_array(blocks, format="csr"))

    def _chances(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the four histories, (history, cell, point); and of surviving a reach and being heard, (3, cell, point)."""
        logits = (self.designs @ np.atleast_2d(points).T).reshape(3, len(self.cells.reaches), -1)
        steps = 1 / (1 + np.exp(-logits.clip(-300)))
        per_reach, entry, later = steps
        survival = np.exp(self.cells.reaches[:, None] * np.log(per_reach))
        heard = survival * np.array([entry * later, entry * (1 - later), (1 - entry) * later])
        return np.vstack([heard, 1 - heard.sum(axis=0, keepdims=True)]).clip(1e-300), steps

    def log_lik(self, points: np.ndarray) -> np.ndarray:
        log_lik = np.tensordot(self.cells.histories.T, np.log(self._chances(points)[0]))
        return log_lik.reshape(points.shape[:-1])

    def curvature(self, points: np.ndarray) -> Curvature:
        chances, (per_reach, entry, later) = self._chances(points)
        heard, never, histories = chances[:3], chances[3], self.cells.histories.T
        by_survival = self.cells.reaches[:, None] * (1 - per_reach)
        # The slopes of each heard history's ln(chance) by each logit: (logit, history, cell, point).
        slopes = np.array([[by_survival] * 3, [1 - entry, 1 - entry, -entry], [1 - later, -later, 1 - later]])
        of_never = -np.einsum("khcp,hcp->kcp", slopes, heard) / never
        by_logit = np.einsum("khc,hc->kc", slopes.mean(axis=-1), histories[:3]) + of_never.mean(axis=-1) * histories[3]
        squares = np.einsum("khcp,lhcp->klc", slopes * heard, slopes) + np.einsum(
            "kcp,lcp->klc", of_never * never, of_never
        )
        expected = squares * histories.sum(axis=0) / never.shape[-1]
        weights = scipy.sparse.block_array(
            [[scipy.sparse.diags_array(pair) for pair in row] for row in expected], format="csr"
        )
        return Curvature(self.designs.T @ by_logit.ravel(), self.designs.T @ (weights @ self.designs))


def approximate(cells: Cells, priors: Priors, max_pareto_k: float, rng: np.random.Generator) -> Fit:
    size = {name: len(cells.levels[name]) for name in LEVELS}

    def fixed(name: str, count: int) -> Term:
        return Term(name, count, priors[name]["sd"], priors[name]["mean"])

    def varying(name: str, level: str) -> Term:
        return Term(name, size[level], sd_prior=priors[name]["sd"])

    terms = [
        *(fixed("a", size["route"] - len(cells.like)), Term("a_like", len(cells.like), priors["a_like"]["sd"])),
        fixed("b", cells.covariates.shape[1]),
        varying("sigma_year", "year"),
        *(fixed("mean_logit_entry", 1), varying("sigma_entry", "study")),
        *(fixed("mean_logit_later", 1), varying("sigma_later", "study")),
        varying("sigma_group", "group"),
    ]
    fit = laplace.approximate(terms, Likelihood.of(cells), max_pareto_k, rng)
    # The groups' SD is drawn with the others held still, and it trades off with the years', so they settle first.
    coefficients, sds = fit.at_median_sds().joint_draws(DRAWS, rng)
    levels = np.hstack([coefficients["a"], coefficients["a_like"]]) @ route_levels(cells).T
    draws = {"a": levels, "b": coefficients["b"]} | sds
    draws |= {name: coefficients[name][:, 0] for name in ("mean_logit_entry", "mean_logit_later")}
    return Fit({name: values[None] for name, values in draws.items()}, fit.diagnostics)


def predict(draws: Draws, cases: Cases, rng: np.random.Generator) -> Draws:
    """`log_lik` and the fish `predicted` to be heard, shaped (draw, case), with every effect drawn anew."""
    year, groups = rng.normal(0, draws["sigma_year"]), rng.standard_normal((len(draws["a"]), cases.groups))
    effects = year[:, None] + draws["sigma_group"][:, None] * groups[:, cases.group]
    survival = np.exp(cases.reaches * log_expit(draws["a"][:, cases.route] + draws["b"] @ cases.covariates.T + effects))
    entry, later = (expit(rng.normal(draws[f"mean_logit_{at}"], draws[f"sigma_{at}"])) for at in ("entry", "later"))
    chance = (survival * (entry + (1 - entry) * later)[:, None]).clip(1e-12, 1 - 1e-12)
    return {
        "log_lik": cases.heard * np.log(chance) + cases.never * np.log1p(-chance),
        "predicted": rng.binomial(cases.heard + cases.never, chance),
    }


def fit(recipe: Recipe) -> Fit | None:
    """With each case's `log_lik` and `predicted`. None where the approximation fails its check."""
    data = recipe.data
    cells = Cells(
        data["histories"].astype(int),
        data["reaches"],
        data["covariates"],
        levels={name: list(range(data[f"n_{name}"])) for name in LEVELS},
        level_of={name: data[name] - 1 for name in LEVELS},
        like={route: other - 1 for route, other in enumerate(data["like_route"]) if other},
    )
    cases = Cases(*(data[f"case_{column.name}"] for column in fields(Cases) if column.name != "effects"))
    cases = replace(cases, route=cases.route - 1, group=cases.group - 1)
    found = approximate(cells, recipe.program.priors, recipe.fitter.limits.max_pareto_k, rng_for(recipe.seed, "fit"))
    if found.diagnostics.problems:
        return None
    generated = predict(found.flat(), cases, rng_for(recipe.seed, "cases"))
    return replace(found, chains=found.chains | {name: values[None] for name, values in generated.items()})
