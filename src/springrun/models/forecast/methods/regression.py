"""A regression with a level for each trap and slopes that the traps share, as a predictive distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

SLOPE_SD = 0.5  # the prior on each slope, which are all of one logarithm on another
POOLED_YEARS = 6  # how many seasons' weight the other traps' scatter has in a trap's own
PRIOR_SD, PRIOR_YEARS = 1.0, 2  # and that of a typical scatter in the pooled one
MOST_SHARED = 0.9


@dataclass(frozen=True)
class Sample:
    """One trap's earlier seasons. A predictor that is NaN counts as that trap's usual."""

    run_years: np.ndarray
    predictors: np.ndarray  # (season, predictor)
    response: np.ndarray

    def centred(self, predictors: np.ndarray) -> np.ndarray:
        known = np.isfinite(self.predictors)
        usual = np.where(known, self.predictors, 0).sum(axis=0) / known.sum(axis=0).clip(1)
        return np.asarray(np.where(np.isfinite(predictors) & known.any(axis=0), predictors - usual, 0))

    @cached_property
    def design(self) -> np.ndarray:
        return self.centred(self.predictors)

    def residuals(self, slopes: np.ndarray) -> np.ndarray:
        return np.asarray(self.response - self.response.mean() - self.design @ slopes)


@dataclass(frozen=True)
class Regression:
    samples: dict[str, Sample]
    slopes: np.ndarray
    covariance: np.ndarray
    variances: dict[str, float]
    shared: float  # the correlation of two traps' residuals in one year

    def predict(
        self, site: str, predictors: np.ndarray, year_effect: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Student-t draws for `predictors`, shaped (draw, predictor). Every trap gets the same normal `year_effect`."""
        sample, count = self.samples[site], len(year_effect)
        seasons = len(sample.response)
        freedom = seasons - 1 + POOLED_YEARS
        sd = np.sqrt(self.variances[site] * (1 + 1 / seasons) * freedom / rng.chisquare(freedom, count))
        slopes = rng.multivariate_normal(self.slopes, self.covariance, count, method="cholesky")
        noise = np.sqrt(self.shared) * year_effect + np.sqrt(1 - self.shared) * rng.standard_normal(count)
        return np.asarray(sample.response.mean() + (sample.centred(predictors) * slopes).sum(axis=1) + sd * noise)


def fit_regression(samples: dict[str, Sample]) -> Regression:
    size = next(iter(samples.values())).predictors.shape[1]
    variances = dict.fromkeys(samples, PRIOR_SD**2)
    for _ in range(5):  # the slopes and the variances each depend on the other
        information = sum(own.design.T @ own.design / variances[site] for site, own in samples.items())
        covariance = np.linalg.inv(information + np.eye(size) / SLOPE_SD**2)
        slopes = covariance @ sum(own.design.T @ own.response / variances[site] for site, own in samples.items())
        variances = _variances(samples, slopes, covariance)
    return Regression(samples, slopes, covariance, variances, _shared(samples, slopes, variances))


def _variances(samples: dict[str, Sample], slopes: np.ndarray, covariance: np.ndarray) -> dict[str, float]:
    squares = {
        site: float((own.residuals(slopes) ** 2).sum() + ((own.design @ covariance) * own.design).sum())
        for site, own in samples.items()
    }
    freedom = {site: len(own.response) - 1 for site, own in samples.items()}
    pooled = (sum(squares.values()) + PRIOR_YEARS * PRIOR_SD**2) / (sum(freedom.values()) + PRIOR_YEARS)
    return {site: (squares[site] + POOLED_YEARS * pooled) / (freedom[site] + POOLED_YEARS) for site in samples}


def _shared(samples: dict[str, Sample], slopes: np.ndarray, variances: dict[str, float]) -> float:
    standardised = np.concatenate([own.residuals(slopes) / np.sqrt(variances[site]) for site, own in samples.items()])
    years = np.concatenate([own.run_years for own in samples.values()])
    same_year = np.triu(years[:, None] == years, 1)
    products = np.outer(standardised, standardised)[same_year]
    return float(np.clip(products.sum() / (len(products) + POOLED_YEARS), 0, MOST_SHARED))
