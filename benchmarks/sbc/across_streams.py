"""Small data sets from the priors of the two programs that span the streams."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit

Rng = np.random.Generator
Priors = Mapping[str, Mapping[str, float]]


def lognormal(prior: Mapping[str, float], rng: Rng, size: int | None = None) -> Any:
    return rng.lognormal(np.log(prior["median"]), prior["log_sd"], size)


def normal(prior: Mapping[str, float], rng: Rng, size: int | None = None) -> Any:
    return rng.normal(prior.get("mean", 0.0), prior["sd"], size)


def autoregressive(sd: float, rho: float, shape: tuple[int, int], rng: Rng) -> np.ndarray:
    lags = np.abs(np.subtract.outer(range(shape[0]), range(shape[0])))
    return np.linalg.cholesky(sd**2 * rho**lags) @ rng.standard_normal(shape)


def joint(priors: Priors, rng: Rng, streams: int = 3, years: int = 8) -> tuple[dict[str, Any], dict[str, Any]]:
    """The data and the truth. Counts are large, since the program takes their counting error as known."""
    truth = {name: lognormal(priors["sigma_spawners"], rng) for name in ("sigma_c", "sigma_d")}
    truth |= {name: lognormal(priors[name], rng) for name in ("tau", "sigma_w", "sigma_e")}
    truth |= {name: normal(priors[name], rng) for name in ("b", "g0")} | {"mu": np.log(lognormal(priors["mu"], rng))}
    rho_c, rho_d = expit(normal(priors["logit_rho"], rng, 2))
    x = normal(priors["m"], rng, streams) + autoregressive(truth["sigma_c"], rho_c, (years, 1), rng)
    x = x + autoregressive(truth["sigma_d"], rho_d, (years, streams), rng)
    offsets = np.stack([np.zeros(streams), normal(priors["method_offset"], rng, streams)])
    counts = np.exp(rng.normal(x + offsets[:, None], truth["tau"]))  # (method, year, stream)

    flow, early = rng.standard_normal(x.shape), np.arange(years)[:, None] < np.full(streams, 3)
    slopes = rng.normal(truth["g0"], lognormal(priors["sigma_g"], rng), streams)
    expected = 8 + truth["mu"] + normal(priors["a"], rng, streams) + x.mean(axis=0) + truth["b"] * (x - x.mean(axis=0))
    expected += slopes * flow + rng.normal(0, truth["sigma_w"], (years, 1))
    expected += early * (
        0.5 * rng.standard_normal(streams) + normal(priors["early"], rng) + normal(priors["early"], rng, streams)
    )
    year, stream = np.indices(x.shape).reshape(2, -1) + 1
    data = {
        **{"n_streams": streams, "n_traps": streams, "n_years": years, "n_effects": 1, "n_errors": 1},
        **{"n_counts": counts.size, "n_methods": streams, "n_seasons": x.size, "n_cases": 0},
        "log_eggs": np.full(streams, 8.0),
        "trap_stream": np.arange(streams) + 1,
        "count": counts.ravel(),
        "count_stream": np.tile(stream, 2),
        "count_year": np.tile(year, 2),
        "count_method": np.concatenate([np.ones_like(stream), stream + 1]),
        "count_error": np.ones(counts.size, int),
        "trap": stream,
        "year": year,
        "log_outmigrants": rng.normal(expected, np.hypot(truth["sigma_e"], 0.2)).ravel(),
        "own_sd": np.full(x.size, 0.2),
        "shared_sd": 0.5 * early.ravel(),
        "early": 1.0 * early.ravel(),
        "covariates": flow.reshape(-1, 1),
        "unknown": np.zeros((x.size, 1)),
    }
    return data, truth


def to_come(priors: Priors, rng: Rng, traps: int = 3, years: int = 10) -> tuple[dict[str, Any], dict[str, Any]]:
    truth = {"slopes": normal(priors["slopes"], rng, 2), "level": normal(priors["level"], rng, traps)}
    truth |= {
        "sigma_year": abs(normal(priors["sigma_year"], rng)),
        "typical_sigma": lognormal(priors["typical_sigma"], rng),
    }
    sigma = truth["typical_sigma"] * rng.lognormal(0, priors["trap_spread"]["log_sd"], traps)
    (year, trap), predictors = np.indices((years, traps)).reshape(2, -1), rng.standard_normal((years * traps, 2))
    expected = truth["level"][trap] + predictors @ truth["slopes"] + rng.normal(0, truth["sigma_year"], years)[year]
    data = {"n_traps": traps, "n_years": years, "n_predictors": 2, "n_seasons": len(year), "n_cases": 0}
    data |= {
        "trap": trap + 1,
        "year": year + 1,
        "predictors": predictors,
        "log_to_come": rng.normal(expected, sigma[trap]),
    }
    return data, truth
