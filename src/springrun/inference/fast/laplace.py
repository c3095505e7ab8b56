"""A normal approximation to a mixed model's posterior, given its SDs, and the doubt about those SDs.

It starts at the mode, and is then refitted to the likelihood's mean slope and curvature over its own draws (Opper and
Archambeau 2009), because a skewed posterior's mean is not at its mode. Pareto k checks it (Yao et al. 2018).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from springrun.inference.crossval import smooth_weights
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.fast.blocks import Covariance, Information, Matrix

LEAST_SD, MOST_SD = 0.1, 15.0
MOST_ITERATIONS = 300
SD_TOLERANCE = 2e-3  # relative
GAIN_TOLERANCE = 1e-2  # in the log density that one more Newton step would add
SD_SETS = 25  # values of the SDs that the draws are shared among
REFITS, REFIT_STEP, REFIT_PAIRS = 4, 0.7, 100  # the step is damped, and each pair of draws is antithetic
CHECK_BATCHES = (10, 40, 150)  # of 200 draws. Pareto k is itself noisy, so while it is high, more are added
SD_GRID = np.linspace(0.002, 1, 400) ** 2  # in units of four prior scales
SD_KNOTS = 16  # at which the last term's SD is tried


@dataclass(frozen=True)
class Term:
    """Coefficients with independent normal priors. With no `sd`, they share one that is estimated.

    No observation may depend on two coefficients of a model's last term, which should be its largest.
    """

    name: str
    size: int
    sd: float | None = None
    mean: float = 0.0
    sd_prior: float = 1.0  # the scale of that SD's half-normal prior


class Curvature(NamedTuple):
    """Of the log likelihood at a point."""

    gradient: np.ndarray
    information: Matrix


class Likelihood(Protocol):
    """Each method takes one point, or several shaped (point, coefficient)."""

    def log_lik(self, points: np.ndarray) -> np.ndarray: ...

    def curvature(self, points: np.ndarray) -> Curvature:
        """The mean over the points."""


class JointDraws(NamedTuple):
    coefficients: dict[str, np.ndarray]  # each (draw, coefficient)
    sds: dict[str, np.ndarray]


@dataclass(frozen=True)
class Laplace:
    terms: Sequence[Term]
    mode: np.ndarray
    covariance: Covariance
    sds: dict[str, float]  # that it is conditional on
    diagnostics: Diagnostics
    information: Information  # of the likelihood alone

    @property
    def inverse_factor(self) -> np.ndarray:
        """Its transpose times itself is the covariance matrix."""
        return self.covariance.offsets(np.eye(len(self.mode)))

    @property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each coefficient's mean and precision."""
        sizes = [term.size for term in self.terms]
        sds = np.repeat([term.sd or self.sds[term.name] for term in self.terms], sizes)
        return np.repeat([term.mean for term in self.terms], sizes), sds**-2.0

    def draws(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Each term's coefficients, shaped (draw, coefficient)."""
        points = self.mode + self.covariance.offsets(rng.standard_normal((count, len(self.mode))))
        return {term.name: points[:, place] for term, place in zip(self.terms, _places(self.terms), strict=True)}

    def sd_quantiles(self, name: str, chances: np.ndarray) -> np.ndarray:
        """Of one SD's posterior, with every coefficient integrated out and the other SDs at their best."""
        from scipy.integrate import cumulative_trapezoid  # slow to load, and a cached forecast never comes here

        at = [term.name for term in self.terms].index(name)
        term = self.terms[at]
        grid = 4 * term.sd_prior * SD_GRID
        log_density = self._last_sd_log_lik(grid) if term is self.terms[-1] else self._sd_log_lik(at, grid)
        log_density -= 0.5 * (grid / term.sd_prior) ** 2
        below = cumulative_trapezoid(np.exp(log_density - log_density.max()), grid, initial=0)
        return np.asarray(np.interp(chances, below / below[-1], grid))

    def _sd_log_lik(self, at: int, grid: np.ndarray) -> np.ndarray:
        term, place = self.terms[at], _places(self.terms)[at]
        factor = self.covariance.first_factor[place.start :, place]  # it is triangular
        variances, axes = scipy.linalg.eigh(factor.T @ factor, driver="evd")
        # Along each axis the data act as one normal observation, with this precision and precision times value.
        precision = (1 / variances - self.sds[term.name] ** -2).clip(0)
        pull = axes.T @ (self.mode[place] - term.mean) / variances
        widening = 1 + np.outer(grid**2, precision)
        return np.asarray(0.5 * (np.outer(grid**2, pull**2) / widening - np.log(widening)).sum(axis=1))

    def _last_sd_log_lik(self, grid: np.ndarray) -> np.ndarray:
        """The last term has too many axes to find, so this is worked out at a few SDs and interpolated."""
        from scipy.interpolate import CubicSpline

        (mean, precision), term = self.prior, self.terms[-1]
        pull = self.information.times(self.mode - mean) + precision * (self.mode - mean)

        def log_lik(sd: float) -> float:
            covariance = self.information.covariance(replace(self, sds=self.sds | {term.name: sd}).prior[1])
            return float(0.5 * (pull @ covariance.times(pull) + covariance.log_determinant()) - term.size * np.log(sd))

        knots = np.geomspace(grid[0] + LEAST_SD, grid[-1] + LEAST_SD, SD_KNOTS)
        spline = CubicSpline(np.log(knots), [log_lik(knot - LEAST_SD) for knot in knots])
        return np.asarray(spline(np.log(grid + LEAST_SD)))

    def given(self, sds: dict[str, float]) -> "Laplace":
        """The approximation under other SDs, with the likelihood taken as the same normal."""
        (mean, old), (_, new) = self.prior, replace(self, sds=sds).prior
        covariance = self.information.covariance(new)
        mode = self.mode + covariance.times((old - new) * (self.mode - mean))
        return replace(self, mode=mode, covariance=covariance, sds=sds)

    def at_median_sds(self) -> "Laplace":
        return self.given({name: float(self.sd_quantiles(name, np.array(0.5))) for name in self.sds})

    def refitted(self, likelihood: Likelihood, normals: np.ndarray) -> "Laplace":
        """One step towards the normal whose own draws, made from these standard `normals`, would not move it."""
        (mean, precision), offsets = self.prior, self.covariance.offsets(normals)
        gradient, averaged = likelihood.curvature(np.vstack([self.mode + offsets, self.mode - offsets]))
        information = self.information.towards(Information.of(averaged, self.terms[-1].size), REFIT_STEP)
        covariance = information.covariance(precision)
        step = covariance.times(gradient - precision * (self.mode - mean))
        return replace(self, mode=self.mode + REFIT_STEP * step, covariance=covariance, information=information)

    def log_ratios(self, likelihood: Likelihood, rng: np.random.Generator) -> np.ndarray:
        """Of the posterior's density to this one's, given the SDs, at one batch of draws."""
        (mean, precision), normals = self.prior, rng.standard_normal((2 * REFIT_PAIRS, len(self.mode)), np.float32)
        points = self.mode + self.covariance.offsets(normals)
        log_prior = -0.5 * np.square(points - mean) @ precision
        return np.asarray(likelihood.log_lik(points) + log_prior + 0.5 * np.square(normals).sum(axis=1))

    def wander(self, count: int, rng: np.random.Generator) -> Iterator["Laplace"]:
        """The approximation under each of a chain of SDs. Two terms may explain the same thing, so their SDs trade off.

        Each SD is drawn given the others, at evenly spread quantiles. The last term's many levels fix its own.
        """
        chances = {name: (rng.permutation(count) + 0.5) / count for name in self.sds}
        last, current = self.terms[-1].name, self
        apart = {last: self.sd_quantiles(last, chances.pop(last))} if last in chances else {}
        for at in range(count):
            fixed = {name: float(values[at]) for name, values in apart.items()}
            for name, chance in chances.items():
                current = current.given(current.sds | fixed | {name: float(current.sd_quantiles(name, chance[at]))})
            yield current if chances else self.given(self.sds | fixed)

    def joint_draws(self, count: int, rng: np.random.Generator) -> JointDraws:
        """With few seasons, the doubt about their SD is much of the doubt about a new one."""
        conditionals, chosen = list(self.wander(SD_SETS, rng)), np.arange(count) % SD_SETS
        sds = {name: np.array([own.sds[name] for own in conditionals]) for name in self.sds}
        coefficients = {term.name: np.empty((count, term.size)) for term in self.terms}
        for at, conditional in enumerate(conditionals):
            for name, values in conditional.draws(int((chosen == at).sum()), rng).items():
                coefficients[name][chosen == at] = values
        order = rng.permutation(count)  # so that every n-th draw is a fair sample too
        return JointDraws(
            {name: values[order] for name, values in coefficients.items()},
            {name: values[chosen[order]] for name, values in sds.items()},
        )


def _places(terms: Sequence[Term]) -> list[slice]:
    ends = np.cumsum([term.size for term in terms])
    return [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]


def approximate(
    terms: Sequence[Term], likelihood: Likelihood, max_pareto_k: float, rng: np.random.Generator
) -> Laplace:
    """Its diagnostics have a problem if it did not settle, or is too far from the posterior."""
    fit = fit_laplace(terms, likelihood.log_lik, likelihood.curvature)
    normals = rng.standard_normal((REFIT_PAIRS, len(fit.mode)))
    for step in range(REFITS):
        fit = (fit if step % 2 else fit.at_median_sds()).refitted(likelihood, normals)
    log_ratios = []
    for attempt, batches in enumerate(CHECK_BATCHES, 1):
        log_ratios += [fit.log_ratios(likelihood, rng) for _ in range(batches)]
        _, (pareto_k,) = smooth_weights(np.concatenate(log_ratios)[:, None])
        checks = replace(fit.diagnostics, pareto_k=float(pareto_k), attempts=attempt)
        if checks.pareto_k <= max_pareto_k:
            return replace(fit, diagnostics=checks)
    problem = f"the Laplace approximation is poor (Pareto k {checks.pareto_k:.2f})"
    return replace(fit, diagnostics=replace(checks, problems=(*checks.problems, problem)))


def fit_laplace(
    terms: Sequence[Term], log_lik: Callable[[np.ndarray], Any], curvature: Callable[[np.ndarray], Curvature]
) -> Laplace:
    """Newton steps on the coefficients, in turn with MacKay's fixed-point update of the SDs."""
    sizes = [term.size for term in terms]
    mean = np.repeat([term.mean for term in terms], sizes)
    point, sds = mean.copy(), np.array([term.sd or 1.0 for term in terms])
    problems: tuple[str, ...] = ("the Laplace approximation did not settle",)
    for _ in range(MOST_ITERATIONS):
        precision = np.repeat(sds**-2, sizes)
        gradient, matrix = curvature(point)
        information, uphill = Information.of(matrix, sizes[-1]), gradient - precision * (point - mean)
        covariance = information.covariance(precision)
        step = covariance.times(uphill)
        point = _climb(point, step, log_lik, mean, precision)
        previous, sds = sds, _updated_sds(terms, sds, point - mean, covariance.variances())
        if uphill @ step / 2 < GAIN_TOLERANCE and np.abs(np.log(sds / previous)).max() < SD_TOLERANCE:
            problems = ()
            break
    estimated = {term.name: float(sd) for term, sd in zip(terms, previous, strict=True) if term.sd is None}
    checks = Diagnostics(np.nan, np.nan, np.nan, 0, problems)
    return Laplace(terms, point, covariance, estimated, checks, information)


def _climb(
    point: np.ndarray, step: np.ndarray, log_lik: Callable[[np.ndarray], Any], mean: np.ndarray, precision: np.ndarray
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
