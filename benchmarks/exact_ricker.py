"""Independent draws from the Ricker posterior, by quadrature over sigma_p and rejection at the bounds."""

from typing import Any

import numpy as np
from scipy import stats


def exact_draws(data: dict[str, Any], count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """For the data of stan/stock_recruit.stan, with no spawner error or cases, under the report's priors."""
    y, density = data["log_ratio"], data["n_density"]
    design = np.column_stack([np.ones(len(y)), *[-data["spawners"]] * density, data["covariates"]])
    edges = np.geomspace(0.01, data["prior_sigma_p_upper"], 301)
    sigma = np.sqrt(edges[1:] * edges[:-1])
    weight = 1 / (data["observation_sd"] ** 2 + sigma[:, None] ** 2)
    covariance = np.linalg.inv(np.einsum("gn,ni,nj->gij", weight, design, design))
    mean = (covariance @ ((weight * y) @ design)[..., None])[..., 0]
    log_mass = 0.5 * (
        np.log(weight).sum(1) + np.linalg.slogdet(covariance)[1] - (weight * (y - mean @ design.T) ** 2).sum(1)
    ) + np.log(np.diff(edges))
    mass, factor, kept = np.exp(log_mass - log_mass.max()), np.linalg.cholesky(covariance), []
    while sum(map(len, kept)) < count:
        cell = rng.choice(len(sigma), 2 * count, p=mass / mass.sum())
        drawn = mean[cell] + (factor[cell] @ rng.standard_normal((2 * count, design.shape[1], 1)))[..., 0]
        allowed = (drawn[:, 1 : 1 + density] >= 0).all(1) & (np.abs(drawn[:, 1 + density :]) <= 5).all(1)
        kept.append(np.column_stack([sigma[cell], drawn])[allowed])
    draws = np.vstack(kept)[:count]
    named = {
        "sigma_p": draws[:, 0],
        "alpha": draws[:, 1],
        "strength": draws[:, 2 : 2 + density],
        "gamma": draws[:, 2 + density :],
    }
    return {name: values for name, values in named.items() if values.size}


def exact_log_lik(draws: dict[str, np.ndarray], series: Any) -> np.ndarray:
    """Shaped (draw, year)."""
    mean = draws["alpha"][:, None] - draws["strength"] * series.spawners + draws["gamma"] @ series.covariates.T
    return stats.norm.logpdf(series.log_ratio, mean, np.hypot(series.observation_sd, draws["sigma_p"][:, None]))
