"""Importance ratios that turn the full posterior of the hyperparameters into one without a given year.

The ratio for a draw is 1 / p(year's data | hyperparameters). Estimating it from that draw's own year effects u, as
p(u | reference) / p(u | draw), is noisy, because u holds 53 deviates. Every draw's u says something about every other
draw's ratio, though, and using them all gives a pair of equations that are solved by iteration:

    p(data | draw j)  is proportional to  the sum over k of p(u_k | draw j) / m(u_k)
    m(u_k)            is proportional to  the sum over j of p(u_k | draw j) / p(data | draw j)

This is the reverse logistic regression estimator of normalising constants, also known as MBAR.
"""

import numpy as np

from springrun.inference.sampling import Draws
from springrun.models.timing.curve import WEEKS, deviate_process, year_means

TOLERANCE = 1e-4
MOST_ITERATIONS = 500


def log_prior_matrix(hyper: Draws, effects: np.ndarray, deviates: np.ndarray, x_phi: float, x_lambda: float) -> np.ndarray:
    """ln p(u_k | draw j) under Eq. 2 and 5, up to a constant, shaped (j, k). `effects` is logit phi and ln lambda."""
    (phi, size), (phi_mean, size_mean) = effects.T, year_means(hyper, x_phi, x_lambda)
    shrink = 1 - hyper["rho"] ** 2
    a, c = 1 / (hyper["sigma_phi"] ** 2 * shrink), 1 / (hyper["sigma_lambda"] ** 2 * shrink)
    b = -hyper["rho"] * np.sqrt(a * c)
    spread, rho = deviate_process(hyper)
    step = 1 / (spread**2 * (1 - rho**2))  # precision of the lag-1 innovations
    normaliser = np.log(a * c * shrink) - 2 * np.log(spread) + (WEEKS - 1) * np.log(step)
    # -2 ln density, expanded as the sum of (a function of the draw) x (a function of u).
    terms = [
        (a * phi_mean**2 + 2 * b * phi_mean * size_mean + c * size_mean**2 - normaliser, np.ones_like(phi)),
        (a, phi**2),
        (2 * b, phi * size),
        (c, size**2),
        (-2 * (a * phi_mean + b * size_mean), phi),
        (-2 * (b * phi_mean + c * size_mean), size),
        (step, np.square(deviates).sum(axis=1)),
        (step * rho**2, np.square(deviates[:, 1:-1]).sum(axis=1)),
        (-2 * step * rho, (deviates[:, 1:] * deviates[:, :-1]).sum(axis=1)),
    ]
    of_draw, of_effects = map(np.array, zip(*terms, strict=True))
    return np.asarray(-0.5 * of_draw.T @ of_effects)


def log_ratios(log_prior: np.ndarray) -> np.ndarray:
    """For the (j, k) matrix of draws and their own effects."""
    density = np.exp(np.maximum(log_prior - log_prior.max(axis=0), -50).astype(np.float32))
    ratios = np.ones(len(density), np.float32)
    for _ in range(MOST_ITERATIONS):
        previous, ratios = ratios, 1 / (density @ (1 / (ratios @ density)))
        ratios /= ratios.mean()
        if np.abs(ratios - previous).mean() < TOLERANCE:
            break
    return np.log(ratios, dtype=float)
