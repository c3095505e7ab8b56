"""Folds, and leave-one-out by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp


class ByYear:
    """For a dataclass of arrays whose first axis is the year."""

    def take(self, years: np.ndarray) -> Self:
        return type(self)(*(values[years] for values in vars(self).values()))

    def followed_by(self, others: Self) -> Self:
        return type(self)(*(np.concatenate([values, vars(others)[name]]) for name, values in vars(self).items()))


def folds(years: int, scheme: str, min_training: int) -> dict[int, np.ndarray]:
    """For each held-out position, in time order, the positions that it is predicted from."""
    if scheme == "leave_future_out":
        return {held: np.arange(held) for held in range(min_training, years)}
    return {held: np.delete(np.arange(years), held) for held in range(years)}


def log_mean_exp(log_values: np.ndarray) -> np.ndarray:
    """Over draws, the first axis."""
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
    """Pointwise."""

    elpd: np.ndarray
    in_sample: np.ndarray
    pareto_k: np.ndarray
    refitted: np.ndarray

    @property
    def p_loo(self) -> float:
        return float((self.in_sample - self.elpd).sum())


def loo(log_lik: np.ndarray, max_k: float = np.inf, refit: Callable[[int], float] | None = None) -> Loo:
    """PSIS-LOO from a (draw, year) log likelihood. Where k is high, `refit` gives that year's exact value."""
    log_weights, pareto_k = smooth_weights(-log_lik)
    elpd = logsumexp(log_weights + log_lik, axis=0)
    refitted = (pareto_k > max_k) & (refit is not None)
    if refit:
        elpd[refitted] = [refit(int(year)) for year in np.flatnonzero(refitted)]
    return Loo(elpd, log_mean_exp(log_lik), pareto_k, refitted)


def loo_pairs(log_lik: np.ndarray, held_log_lik: np.ndarray) -> float:
    """The leave-one-out total of some years with one more year held out as well, from a fit to all of them."""
    log_weights, _ = smooth_weights(-log_lik - held_log_lik[:, None])
    return float(logsumexp(log_weights + log_lik, axis=0).sum())
