"""Folds, and leave-one-out by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp


class ByYear:
    """For a dataclass of arrays whose first axis is the year."""

    def __getitem__(self, years: np.ndarray) -> Self:
        return type(self)(*(values[years] for values in vars(self).values()))

    def followed_by(self, others: Self) -> Self:
        return type(self)(*(np.concatenate([values, vars(others)[name]]) for name, values in vars(self).items()))


def folds(years: int, scheme: str, min_training: int) -> dict[int, np.ndarray]:
    """For each held-out position, the positions that it is predicted from.

    Args:
        years: How many there are, in time order.
        scheme: leave_one_out, or leave_future_out, which predicts each from those before it.
        min_training: The years before the first that leave_future_out predicts.
    """
    if scheme == "leave_future_out":
        return {held: np.arange(held) for held in range(min_training, years)}
    return {held: np.delete(np.arange(years), held) for held in range(years)}


def log_mean_exp(log_values: np.ndarray) -> np.ndarray:
    """ln of the mean of exp(values) over draws, the first axis. It turns a log likelihood into an elpd."""
    return np.asarray(logsumexp(log_values, axis=0) - np.log(len(log_values)))


def smooth_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Normalised log weights and Pareto k, for importance ratios shaped (draw, fold)."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        log_weights, pareto_k = array_stats.psislw(-log_ratios, axis=0)  # ArviZ takes log likelihoods
    return log_weights.T - logsumexp(log_weights, axis=1), np.nan_to_num(pareto_k, nan=np.inf)


def resample(log_weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Positions drawn in proportion to their weights, systematically and then shuffled."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max()))
    return rng.permutation(np.searchsorted(cumulative, (rng.random() + np.arange(count)) / count * cumulative[-1]))


@dataclass(frozen=True)
class Loo:
    """Leave-one-out results, each with one value for each year."""

    elpd: np.ndarray
    in_sample: np.ndarray
    pareto_k: np.ndarray
    refitted: np.ndarray

    @property
    def p_loo(self) -> float:
        return float((self.in_sample - self.elpd).sum())

    def with_refits(self, max_k: float, refit: Callable[[int], float]) -> "Loo":
        """Where Pareto k is above `max_k`, `refit` takes the year's place and gives its exact elpd."""
        refitted, elpd = self.pareto_k > max_k, self.elpd.copy()
        elpd[refitted] = [refit(int(year)) for year in np.flatnonzero(refitted)]
        return Loo(elpd, self.in_sample, self.pareto_k, refitted)


def loo(log_lik: np.ndarray) -> Loo:
    """PSIS-LOO (Vehtari et al. 2017), from a log likelihood shaped (draw, year)."""
    log_weights, pareto_k = smooth_weights(-log_lik)
    elpd = logsumexp(log_weights + log_lik, axis=0)
    return Loo(elpd, log_mean_exp(log_lik), pareto_k, np.zeros(len(elpd), bool))


def loo_pairs(log_lik: np.ndarray, held_log_lik: np.ndarray) -> float:
    """The leave-one-out total of some years with one more year held out as well, from a fit to all of them."""
    log_weights, _ = smooth_weights(-log_lik - held_log_lik[:, None])
    return float(logsumexp(log_weights + log_lik, axis=0).sum())
