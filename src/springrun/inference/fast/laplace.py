"""A normal approximation to a mixed model's posterior, given its SDs, and the doubt about those SDs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from springrun.inference.diagnostics import Diagnostics

LEAST_SD, MOST_SD = 0.1, 15.0
MOST_ITERATIONS = 300
SD_TOLERANCE = 2e-3  # relative
GAIN_TOLERANCE = 1e-2  # in the log density that one more Newton step would add
SD_SETS = 25  # values of the SDs that the draws are shared among
SD_GRID = np.linspace(0.002, 1, 400) ** 2  # in units of four prior scales


@dataclass(frozen=True)
class Term:
    """Coefficients with independent normal priors. With no `sd`, they share one that is estimated."""

    name: str
    size: int
    sd: float | None = None
    mean: float = 0.0
    sd_prior: float = 1.0  # the scale of that SD's half-normal prior


class Curvature(NamedTuple):
    """Of the log likelihood at a point."""

    gradient: np.ndarray
    information: np.ndarray


class JointDraws(NamedTuple):
    coefficients: dict[str, np.ndarray]  # each (draw, coefficient)
    sds: dict[str, np.ndarray]


@dataclass(frozen=True)
class Laplace:
    terms: Sequence[Term]
    mode: np.ndarray
    inverse_factor: np.ndarray  # its transpose times itself is the covariance
    sds: dict[str, float]  # at their marginal likelihood's maximum
    diagnostics: Diagnostics
    information: np.ndarray  # of the likelihood alone

    def draws(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Each term's coefficients, shaped (draw, coefficient)."""
        points = self.mode + rng.standard_normal((count, len(self.mode))) @ self.inverse_factor
        return {term.name: points[:, place] for term, place in zip(self.terms, _places(self.terms), strict=True)}

    def sd_quantiles(self, name: str, chances: np.ndarray) -> np.ndarray:
        """Of one SD's posterior, with every coefficient integrated out and the other SDs at their best."""
        from scipy.integrate import cumulative_trapezoid  # slow to load, and a cached forecast never comes here

        at = [term.name for term in self.terms].index(name)
        term, place = self.terms[at], _places(self.terms)[at]
        variances, axes = linalg.eigh(self.inverse_factor[:, place].T @ self.inverse_factor[:, place])
        # Along each axis the data act as one normal observation, with this precision and precision times value.
        precision = (1 / variances - self.sds[name] ** -2).clip(0)
        pull = axes.T @ (self.mode[place] - term.mean) / variances
        grid = 4 * term.sd_prior * SD_GRID
        widening = 1 + np.outer(grid**2, precision)
        log_density = 0.5 * (np.outer(grid**2, pull**2) / widening - np.log(widening)).sum(axis=1)
        log_density -= 0.5 * (grid / term.sd_prior) ** 2
        below = cumulative_trapezoid(np.exp(log_density - log_density.max()), grid, initial=0)
        return np.asarray(np.interp(chances, below / below[-1], grid))

    def sd_draws(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Evenly spread quantiles of each SD, in an order of its own."""
        return {name: self.sd_quantiles(name, (rng.permutation(count) + 0.5) / count) for name in self.sds}

    def given(self, sds: dict[str, float]) -> "Laplace":
        """The approximation under other SDs, with the likelihood taken as the same normal."""
        sizes = [term.size for term in self.terms]
        old = np.repeat([term.sd or self.sds[term.name] for term in self.terms], sizes) ** -2.0
        new = np.repeat([term.sd or sds[term.name] for term in self.terms], sizes) ** -2.0
        inverse_factor = _inverse_factor(self.information + np.diag(new))
        pull = (old - new) * (self.mode - np.repeat([term.mean for term in self.terms], sizes))
        mode = self.mode + inverse_factor @ pull @ inverse_factor
        return replace(self, mode=mode, inverse_factor=inverse_factor, sds=sds)

    def joint_draws(self, count: int, rng: np.random.Generator) -> JointDraws:
        """With few seasons, the doubt about their SD is much of the doubt about a new one."""
        sds, chosen = self.sd_draws(SD_SETS, rng), np.arange(count) % SD_SETS
        coefficients = {term.name: np.empty((count, term.size)) for term in self.terms}
        for at in range(SD_SETS):
            conditional = self.given({name: float(values[at]) for name, values in sds.items()})
            for name, values in conditional.draws(int((chosen == at).sum()), rng).items():
                coefficients[name][chosen == at] = values
        order = rng.permutation(count)  # so that every n-th draw is a fair sample too
        return JointDraws(
            {name: values[order] for name, values in coefficients.items()},
            {name: values[chosen[order]] for name, values in sds.items()},
        )


def _inverse_factor(precision: np.ndarray) -> np.ndarray:
    factor = linalg.cholesky(precision, lower=True, check_finite=False)
    return np.asarray(linalg.lapack.dtrtri(factor, lower=True)[0])


def _places(terms: Sequence[Term]) -> list[slice]:
    ends = np.cumsum([term.size for term in terms])
    return [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]


def fit_laplace(
    terms: Sequence[Term], log_lik: Callable[[np.ndarray], float], curvature: Callable[[np.ndarray], Curvature]
) -> Laplace:
    """Newton steps on the coefficients, in turn with MacKay's fixed-point update of the SDs."""
    sizes = [term.size for term in terms]
    mean = np.repeat([term.mean for term in terms], sizes)
    point, sds = mean.copy(), np.array([term.sd or 1.0 for term in terms])
    problems: tuple[str, ...] = ("the Laplace approximation did not settle",)
    for _ in range(MOST_ITERATIONS):
        precision = np.repeat(sds**-2, sizes)
        gradient, information = curvature(point)
        inverse_factor = _inverse_factor(information + np.diag(precision))
        whitened = inverse_factor @ (gradient - precision * (point - mean))
        point = _climb(point, whitened @ inverse_factor, log_lik, mean, precision)
        previous, sds = sds, _updated_sds(terms, sds, point - mean, np.square(inverse_factor).sum(axis=0))
        if whitened @ whitened / 2 < GAIN_TOLERANCE and np.abs(np.log(sds / previous)).max() < SD_TOLERANCE:
            problems = ()
            break
    estimated = {term.name: float(sd) for term, sd in zip(terms, previous, strict=True) if term.sd is None}
    checks = Diagnostics(np.nan, np.nan, np.nan, 0, problems)
    return Laplace(terms, point, inverse_factor, estimated, checks, information)


def _climb(
    point: np.ndarray, step: np.ndarray, log_lik: Callable[[np.ndarray], float], mean: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """The step, halved until it goes uphill."""

    def height(at: np.ndarray) -> float:
        return float(log_lik(at) - 0.5 * precision @ (at - mean) ** 2)

    start = height(point)
    candidates = (point + step / 2**halvings for halvings in range(20))
    return next((candidate for candidate in candidates if height(candidate) >= start), point)


def _updated_sds(terms: Sequence[Term], sds: np.ndarray, deviations: np.ndarray, variances: np.ndarray) -> np.ndarray:
    updated = sds.copy()
    for at, (term, place) in enumerate(zip(terms, _places(terms), strict=True)):
        informed = term.size - variances[place].sum() / sds[at] ** 2  # coefficients that the data, not the prior, set
        if term.sd is None and informed > 1e-6:
            updated[at] = np.clip(np.sqrt(np.square(deviations[place]).sum() / informed), LEAST_SD, MOST_SD)
    return updated
