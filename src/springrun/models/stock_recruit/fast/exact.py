"""The posterior of stan/stock_recruit.stan without MCMC, for Ricker curves with known spawners.

Given sigma_p the model is a weighted regression, so the coefficients are normal, cut off at their bounds. That
leaves one dimension to integrate.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from springrun.config.models import StockRecruit
from springrun.config.priors import Priors
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.sampling import Draws, Fit, Recipe
from springrun.models.stock_recruit.inputs import Series

PRIOR_REACH = 8  # SDs of a normal prior on sigma_p, beyond which the cells need not go
CELLS_FOR_DRAWS, CELLS_FOR_EVIDENCE = 300, 70
FEWEST_DRAWS = 1000
MOST_BATCHES = 100  # past this the bounds leave too little for rejection
NEGLIGIBLE = 0.002  # posterior mass beyond an effect's bounds


@dataclass(frozen=True)
class _GivenSigma:
    """The unbounded regression, shaped (subset of years, cell of sigma_p, ...)."""

    sigma: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    log_mass: np.ndarray


@dataclass(frozen=True)
class Ricker:
    series: Series
    has_density: bool
    max_sigma_p: float
    priors: Priors = field(default_factory=StockRecruit.default_numbers)

    @cached_property
    def design(self) -> np.ndarray:
        crowding = [-self.series.spawners] if self.has_density else []
        return np.column_stack([np.ones(len(self.series.spawners)), *crowding, self.series.covariates])

    @cached_property
    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each coefficient's mean and precision. A flat prior has no precision."""
        names = ["alpha", "strength"] if self.has_density else ["alpha"]
        names += ["gamma" for _ in self.series.covariates.T]
        priors = [self.priors[name] for name in names]
        precisions = [prior["sd"] ** -2 if prior["sd"] else 0.0 for prior in priors]
        return np.array([prior["mean"] for prior in priors]), np.array(precisions)

    def _sigma_cells(self, cells: int) -> tuple[np.ndarray, np.ndarray]:
        """The middle of each, and ln of its prior mass."""
        prior = self.priors["sigma_p"]
        low, high = prior["lower"], self.max_sigma_p
        if prior["sd"] and low < prior["mean"] + PRIOR_REACH * prior["sd"] < high:
            low, high = max(low, prior["mean"] - PRIOR_REACH * prior["sd"]), prior["mean"] + PRIOR_REACH * prior["sd"]
        edges = np.geomspace(low, high, cells + 1)
        sigma = np.sqrt(edges[1:] * edges[:-1])
        log_density = -0.5 * ((sigma - prior["mean"]) / prior["sd"]) ** 2 if prior["sd"] else 0
        return sigma, log_density + np.log(np.diff(edges))

    def expected(self, draws: Draws, years: np.ndarray) -> np.ndarray:
        """Eq. 2 without its year deviation, shaped (draw, year)."""
        coefficients = np.column_stack([draws[name] for name in ("alpha", "strength", "gamma") if name in draws])
        return np.asarray(coefficients @ self.design[years].T)

    def log_lik(self, draws: Draws, years: np.ndarray) -> np.ndarray:
        """Eq. 3, shaped (draw, year)."""
        variance = self.series.observation_sd[years] ** 2 + draws["sigma_p"][:, None] ** 2
        squares = (self.series.log_ratio[years] - self.expected(draws, years)) ** 2
        return np.asarray(-0.5 * (squares / variance + np.log(2 * np.pi * variance)))

    def identified(self, years: np.ndarray) -> bool:
        return bool(np.linalg.matrix_rank(self.design[years], tol=1e-4) == self.design.shape[1])

    def _given_sigma(self, subsets: np.ndarray, cells: int) -> _GivenSigma:
        """`subsets` is true for each year that each regression uses, shaped (subset, year)."""
        design, observed = self.design, self.series.log_ratio
        (sigma, log_prior), (prior_mean, prior_precision) = self._sigma_cells(cells), self._prior
        precision = 1 / (self.series.observation_sd**2 + sigma[:, None] ** 2)
        weight = subsets[:, None, :] * precision
        size = design.shape[1]
        products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        information = (weight @ products).reshape(*weight.shape[:2], size, size)
        information += np.diag(prior_precision)
        covariance, score = np.linalg.inv(information), (weight * observed) @ design + prior_precision * prior_mean
        mean = (covariance @ score[..., None])[..., 0]
        squares = weight @ observed**2 - (mean * score).sum(axis=-1)
        log_scale = subsets @ np.log(precision / (2 * np.pi)).T - np.linalg.slogdet(information)[1]
        return _GivenSigma(sigma, mean, covariance, 0.5 * (log_scale - squares) + log_prior)

    def _mask(self, years: np.ndarray) -> np.ndarray:
        return np.isin(np.arange(len(self.series.log_ratio)), years)

    def draws(self, years: np.ndarray, count: int, rng: np.random.Generator) -> Draws | None:
        """Independent draws given these years, or None where only Stan can give them."""
        if not self.identified(years):
            return None
        given, first_effect = self._given_sigma(self._mask(years)[None], CELLS_FOR_DRAWS), 1 + self.has_density
        mass, factor = np.exp(given.log_mass[0] - logsumexp(given.log_mass)), np.linalg.cholesky(given.covariance[0])
        kept = np.zeros((0, 1 + self.design.shape[1]))
        lower, upper = self.priors["gamma"]["lower"], self.priors["gamma"]["upper"]
        for _ in range(MOST_BATCHES):
            cell = rng.choice(len(mass), count, p=mass / mass.sum())
            drawn = given.mean[0, cell] + np.einsum(
                "dij,dj->di", factor[cell], rng.standard_normal((count, factor.shape[1]))
            )
            within = (drawn[:, first_effect:] >= lower) & (drawn[:, first_effect:] <= upper)
            allowed = (drawn[:, 1:first_effect] >= 0).all(axis=1) & within.all(axis=1)
            kept = np.vstack([kept, np.column_stack([drawn, given.sigma[cell]])[allowed]])[:count]
            if len(kept) == count:
                slopes = {"strength": kept[:, 1:first_effect], "gamma": kept[:, first_effect:-1]}
                return {"alpha": kept[:, 0], "sigma_p": kept[:, -1]} | {
                    name: own for name, own in slopes.items() if own.size
                }
        return None

    def leave_one_out(self, years: np.ndarray) -> float | None:
        """The summed log density of each of these years given the others: ratios of marginal likelihoods.

        None where an effect reaches its bound, or too few years remain, since the closed form then fails.
        """
        if not all(self.identified(years[years != year]) for year in years):
            return None
        mask, first_effect = self._mask(years), 1 + self.has_density
        given = self._given_sigma(np.vstack([mask, mask & ~np.eye(len(mask), dtype=bool)[years]]), CELLS_FOR_EVIDENCE)
        sd = np.sqrt(np.diagonal(given.covariance, axis1=-2, axis2=-1))
        log_mass = given.log_mass + log_ndtr(given.mean / sd)[..., 1:first_effect].sum(axis=-1)
        evidence = logsumexp(log_mass, axis=1)
        lower, upper = self.priors["gamma"]["lower"], self.priors["gamma"]["upper"]
        beyond = (ndtr((given.mean - upper) / sd) + ndtr((lower - given.mean) / sd))[..., first_effect:]
        if (np.exp(log_mass - evidence[:, None]) * beyond.sum(axis=-1)).sum(axis=1).max() > NEGLIGIBLE:
            return None
        return float((evidence[0] - evidence[1:]).sum())


def _ricker(recipe: Recipe, rows: slice) -> Ricker:
    series = Series(*(recipe.data[column.name][rows] for column in fields(Series)))
    priors = recipe.program.priors
    return Ricker(series, bool(recipe.data["n_density"]), priors["sigma_p"]["upper"], priors)


def fit(recipe: Recipe) -> Fit | None:
    """Independent draws, as one chain, with each case's `log_lik` and `expected`.

    None for a Beverton-Holt curve or uncertain spawners, and where the years are too few, or the bounds too tight.
    """
    years, count = recipe.data["n_years"], max(recipe.fitter.total_draws, FEWEST_DRAWS)
    if recipe.data["beverton_holt"] or recipe.data["spawner_sd"].any():
        return None
    draws = _ricker(recipe, slice(years)).draws(np.arange(years), count, np.random.default_rng(recipe.seed))
    if draws is None:
        return None
    cases, every = _ricker(recipe, slice(years, None)), np.arange(recipe.data["n_cases"])
    draws |= {"log_lik": cases.log_lik(draws, every), "expected": cases.expected(draws, every)}
    checks = Diagnostics(np.nan, count, count, divergences=0, problems=())
    return Fit({name: values[None] for name, values in draws.items()}, checks)


def predict(expected: np.ndarray, sigma_p: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The program's `predicted` ln(R/S), from standard normal `noise` (Eq. 3). Each is shaped (draw,)."""
    return np.asarray(expected + sigma_p * noise)


def leave_one_out(recipe: Recipe) -> float | None:
    """The summed log density of each fitted year given the others, or None where it has no closed form."""
    years = recipe.data["n_years"]
    return _ricker(recipe, slice(years)).leave_one_out(np.arange(years))
