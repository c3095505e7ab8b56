"""Small data sets from the priors of the two programs that span the streams."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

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
    truth |= {name: lognormal(priors[name], rng) for name in ("tau", "sigma_w", "sigma_e", "sigma_returns")}
    truth |= {name: normal(priors[name], rng) for name in ("b", "g0", "carry")}
    truth |= {name: np.log(lognormal(priors[name], rng)) for name in ("mu", "r")}
    rho_c, rho_d = expit(normal(priors["logit_rho"], rng, 2))
    x = normal(priors["m"], rng, streams) + autoregressive(truth["sigma_c"], rho_c, (years, 1), rng)
    x = x + autoregressive(truth["sigma_d"], rho_d, (years, streams), rng)
    offsets = np.stack([np.zeros(streams), normal(priors["method_offset"], rng, streams)])
    counts = np.exp(rng.normal(x + offsets[:, None], truth["tau"]))  # (method, year, stream)

    flow, early = rng.standard_normal(x.shape), np.arange(years)[:, None] < np.full(streams, 3)
    slopes = rng.normal(truth["g0"], lognormal(priors["sigma_g"], rng), streams)
    q = truth["mu"] + normal(priors["a"], rng, streams) + (truth["b"] - 1) * (x - x.mean(axis=0)) + slopes * flow
    q += rng.normal(0, truth["sigma_w"], (years, 1)) + rng.normal(0, truth["sigma_e"], x.shape)
    log_fish = 8 + x + log_expit(q)
    bias = early * (
        0.5 * rng.standard_normal(streams) + normal(priors["early"], rng) + normal(priors["early"], rng, streams)
    )

    truth["k"], log_survival = normal(priors["k"], rng, streams), rng.normal(-3, 0.5, x.shape)
    log_returns = log_fish + np.minimum(log_survival + truth["k"], 0) + truth["r"] + normal(priors["d"], rng, streams)
    log_returns += (truth["carry"] - 1) * (log_fish - log_fish.mean(axis=0))
    log_returns += rng.normal(0, lognormal(priors["sigma_ocean"], rng), (years, 1))
    log_returns += np.hypot(truth["sigma_returns"], 0.2) * rng.standard_t(priors["return_tails"]["df"], x.shape)
    year, stream = np.indices(x.shape).reshape(2, -1) + 1
    brood = (stream - 1) * years + year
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
        "season_brood": brood,
        "log_measured": (log_fish + bias + 0.2 * rng.standard_t(priors["trap_tails"]["df"], x.shape)).ravel(),
        "own_sd": np.full(x.size, 0.2),
        "shared_sd": 0.5 * early.ravel(),
        "early": 1.0 * early.ravel(),
        "covariates": flow.T.reshape(-1, 1),
        "unknown": np.zeros((x.size, 1)),
        **{"n_returns": x.size, "n_return_cases": 0, "life_cycle": 1, "scored": 0},
        "return_brood": brood,
        "returns": np.exp(log_returns).ravel(),
        "log_survival": log_survival.ravel(),
        "survival_sd": np.full(x.size, 0.2),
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
