"""A normal approximation to a mixed model's posterior, with its SDs at their marginal likelihood's maximum."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from springrun.inference.diagnostics import Diagnostics

LEAST_SD, MOST_SD = 0.1, 15.0
MOST_ITERATIONS = 300
SD_TOLERANCE = 2e-3  # relative
GAIN_TOLERANCE = 1e-2  # in the log density that one more Newton step would add


@dataclass(frozen=True)
class Term:
    """Coefficients with independent normal priors. With no `sd`, they share one that is estimated."""

    name: str
    size: int
    sd: float | None = None
    mean: float = 0.0


class Curvature(NamedTuple):
    """Of the log likelihood at a point."""

    gradient: np.ndarray
    information: np.ndarray


@dataclass(frozen=True)
class Laplace:
    terms: Sequence[Term]
    mode: np.ndarray
    inverse_factor: np.ndarray  # its transpose times itself is the covariance
    sds: dict[str, float]
    diagnostics: Diagnostics

    def draws(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Each term's coefficients, shaped (draw, coefficient)."""
        points = self.mode + rng.standard_normal((count, len(self.mode))) @ self.inverse_factor
        return {term.name: points[:, place] for term, place in zip(self.terms, _places(self.terms), strict=True)}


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
        factor = linalg.cholesky(information + np.diag(precision), lower=True, check_finite=False)
        inverse_factor = linalg.lapack.dtrtri(factor, lower=True)[0]
        whitened = inverse_factor @ (gradient - precision * (point - mean))
        point = _climb(point, whitened @ inverse_factor, log_lik, mean, precision)
        previous, sds = sds, _updated_sds(terms, sds, point - mean, np.square(inverse_factor).sum(axis=0))
        if whitened @ whitened / 2 < GAIN_TOLERANCE and np.abs(np.log(sds / previous)).max() < SD_TOLERANCE:
            problems = ()
            break
    estimated = {term.name: float(sd) for term, sd in zip(terms, sds, strict=True) if term.sd is None}
    return Laplace(terms, point, inverse_factor, estimated, Diagnostics(np.nan, np.nan, np.nan, 0, problems))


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
