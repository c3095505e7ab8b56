"""The functions of stan/timing.stan in NumPy, each with its step of the chain rule. Arrays end in (year, chain).

Throughout, `by_x` is the derivative of the log density by x.
"""

from typing import NamedTuple

import numpy as np


class EffectSlopes(NamedTuple):
    by_z: np.ndarray
    by_gap: np.ndarray
    by_log_sd: np.ndarray
    by_log_precision: np.ndarray


class Effect:
    """partial_centring.stan. `standard` is (x - mean) / sd, and `gap` is guess - mean."""

    def __init__(self, z: np.ndarray, gap: np.ndarray, sd: np.ndarray, precision: np.ndarray) -> None:
        strength = precision * sd
        self._from_prior = 1 / (1 + strength * sd)  # the prior's share of the precision
        self._shrink, self._pull = np.sqrt(self._from_prior), self._from_prior * strength
        self._noise, self._shift = self._shrink * z, self._pull * gap
        self.standard = self._noise + self._shift

    @property
    def log_jacobian(self) -> np.ndarray:
        return np.asarray(np.log(self._shrink))

    def back(self, by_standard: np.ndarray) -> EffectSlopes:
        """The Jacobian's own slope is included."""
        of_shift = by_standard * self._shift
        of_noise = (self._from_prior - 1) * (by_standard * self._noise + 1)
        by_log_precision = 0.5 * of_noise + self._from_prior * of_shift
        by_log_sd = 2 * by_log_precision - of_shift
        return EffectSlopes(by_standard * self._shrink, by_standard * self._pull, by_log_sd, by_log_precision)


class BetaTerms:
    """Eq. 1 and 3: the multipliers of ln(t), ln(1 - t) and 1."""

    def __init__(self, logit_phi: np.ndarray, log_lambda: np.ndarray) -> None:
        odds_against, size = np.exp(-logit_phi), np.exp(log_lambda)
        self._logit_phi, self._phi = logit_phi, 1 / (1 + odds_against)
        self._a = size * self._phi
        self._b = size - self._a
        self._level = self._b * logit_phi - size * np.log(self._phi)
        self.terms = np.array([self._a - 1, self._b - 1, self._level])

    def back(self, by_terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By logit phi, and by ln lambda."""
        by_a, by_b, by_level = by_terms
        by_logit_phi = self._b * self._phi * (by_a - by_b - by_level * self._logit_phi)
        return by_logit_phi, by_a * self._a + by_b * self._b + by_level * self._level


class Lag1:
    """Eq. 2: series of unit variance, with weeks on the first axis."""

    def __init__(self, z: np.ndarray, rho: np.ndarray) -> None:
        self._z, self._rho, self._fresh = z, rho, np.sqrt(1 - rho * rho)
        steps = self._fresh * z
        steps[0] = z[0]
        self.series = _carry_forward(steps, rho)

    def back(self, by_series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By z, and by rho."""
        by_steps = _carry_forward(by_series[::-1].copy(), self._rho)[::-1]
        by_z = self._fresh * by_steps
        by_z[0] = by_steps[0]
        return by_z, dot(by_steps[1:], self.series[:-1]) - self._rho / self._fresh * dot(by_steps[1:], self._z[1:])

    def standard_normals(self, series: np.ndarray) -> np.ndarray:
        """Those that would give another series under the same rho."""
        return np.concatenate([series[:1], (series[1:] - self._rho * series[:-1]) / self._fresh])

    def prior_slopes(self, series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of minus half their sum of squares: by that series, and by rho."""
        surprise = (series[1:] - self._rho * series[:-1]) * self._fresh**-2
        by_series = -np.concatenate([series[:1], surprise])
        by_series[:-1] += self._rho * surprise
        return by_series, dot(surprise, series[:-1]) - self._rho * dot(surprise, surprise)


def _carry_forward(steps: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Each week plus rho times the result for the week before, in place, by doubling the lag."""
    lag = 1
    while lag < len(steps):
        steps[lag:] += rho * steps[:-lag]
        lag, rho = 2 * lag, np.square(rho.clip(1e-9))  # the floor keeps clear of slow, denormal numbers
    return steps


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Over the first axis."""
    return np.asarray(np.einsum("i...,i...->...", first, second))


def times(matrix: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """One matrix times every year's and chain's column."""
    return np.asarray(matrix @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])


def times_by_year(matrices: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """Each year's own matrix times its columns."""
    product = np.empty((matrices.shape[1], *stack.shape[1:]), stack.dtype)
    np.matmul(matrices, stack.swapaxes(0, 1), out=product.swapaxes(0, 1))
    return product
