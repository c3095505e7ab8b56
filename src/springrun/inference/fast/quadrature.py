"""Integrating a normal random effect out of a count likelihood."""

from collections.abc import Callable

import numpy as np
from scipy.special import gammaln, logsumexp

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
Curve = Callable[[np.ndarray], np.ndarray]


def integrate_effect(
    log_lik: Curve, slope: Curve, curvature: Curve, start: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> np.ndarray:
    """ln of the integral of exp(log_lik(x)) Normal(x | mean, sd), by Gauss-Hermite nodes laid around each mode.

    `slope` is the derivative of the concave `log_lik`, and `curvature` is minus its second derivative.
    """
    precision = 1 / sd**2
    mode = (curvature(start) * start + precision * mean) / (curvature(start) + precision)
    for _ in range(12):
        mode = mode + np.clip((slope(mode) - precision * (mode - mean)) / (curvature(mode) + precision), -1, 1)
    scale = 1 / np.sqrt(curvature(mode) + precision)
    terms = [
        log_lik(x := mode + scale * node) - 0.5 * precision * (x - mean) ** 2 + 0.5 * node**2 + np.log(weight)
        for node, weight in zip(NODES, WEIGHTS, strict=True)
    ]
    return np.asarray(logsumexp(terms, axis=0) + np.log(scale / sd) - 0.5 * np.log(2 * np.pi))


def poisson_lognormal(count: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """ln P(count) under a Poisson whose log rate is normal."""
    kernel = integrate_effect(
        lambda x: count * x - np.exp(x), lambda x: count - np.exp(x), np.exp, np.log(count + 0.5), mean, sd
    )
    return np.asarray(kernel - gammaln(count + 1))
