"""How far a cell may stray from the mean of a few reseeded runs by chance alone.

A few runs measure one cell's SD poorly, and a t test on them would need 20 SDs or more. So each cell's variance is
shrunk towards its column's, by as much as the column's cells are alike: Smyth's (2004) moderated t.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma, stdtrit

FALSE_ALARM = 0.001  # for a whole table
FEWEST_FOR_TREND = 8  # cells, for the variance to depend on a cell's size
MOST_PRIOR_DEGREES = 20  # a column's cells share draws, so they say less than their number suggests


class Prior(NamedTuple):
    variance: np.ndarray
    degrees: float


def allowance(runs: np.ndarray, cells: int) -> np.ndarray:
    """For (run, row) values of one column, in a table of this many cells."""
    values = np.ma.masked_invalid(runs)
    variance, size = values.var(axis=0, ddof=1).filled(0), np.abs(values).mean(axis=0).filled(0)
    random = variance > (1e-12 * size) ** 2
    if len(runs) < 2 or not random.any():
        return np.zeros(runs.shape[1])
    degrees = len(runs) - 1
    prior = _prior(variance, size, random, degrees)
    moderated = (prior.degrees * prior.variance + degrees * variance) / (prior.degrees + degrees)
    # Never below either: a share or a rank can stand still in a few runs and move in the next.
    variance = np.maximum(moderated, np.maximum(variance, prior.variance))
    multiple = -stdtrit(prior.degrees + degrees, FALSE_ALARM / cells / 2)
    return np.asarray(multiple * np.sqrt(variance * (1 + 1 / len(runs))))


def _prior(variance: np.ndarray, size: np.ndarray, random: np.ndarray, degrees: int) -> Prior:
    """A scaled inverse chi-square for the cells' variances, from the mean and the spread of their logs."""
    logs = np.log(variance[random]) - digamma(degrees / 2) + np.log(degrees / 2)
    log_size = np.log(np.maximum(size, size[random].min()))
    trend = random.sum() >= FEWEST_FOR_TREND and np.ptp(log_size[random]) > 0
    line = np.polyfit(log_size[random], logs, 1 if trend else 0)
    expected, spare = np.polyval(line, log_size), random.sum() - len(line)
    if spare < 1:
        return Prior(variance, 0.0)
    excess = np.square(logs - expected[random]).sum() / spare - polygamma(1, degrees / 2)
    prior_degrees = _degrees_for(float(excess), min(MOST_PRIOR_DEGREES, spare * degrees / 2))
    return Prior(np.exp(expected + digamma(prior_degrees / 2) - np.log(prior_degrees / 2)), prior_degrees)


def _degrees_for(log_variance: float, most: float) -> float:
    if log_variance <= polygamma(1, most / 2):
        return most
    return float(brentq(lambda degrees: polygamma(1, degrees / 2) - log_variance, 1e-3, most))
