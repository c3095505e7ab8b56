"""Posterior draws as the columns of a table row."""

from statistics import NormalDist

import numpy as np

from springrun.inference.diagnostics import mixing

QUANTILES = {"q025": 0.025, "q10": 0.1, "q25": 0.25, "median": 0.5, "q75": 0.75, "q90": 0.9, "q975": 0.975}
INTERVAL_95 = ("q025", "median", "q975")


def quantiles(draws: np.ndarray, names: tuple[str, ...] = INTERVAL_95, prefix: str = "") -> dict[str, np.ndarray]:
    """Over the first axis."""
    values = np.quantile(np.asarray(draws, float), [QUANTILES[name] for name in names], axis=0)
    return {prefix + name: value for name, value in zip(names, values, strict=True)}


def summarise(draws: np.ndarray) -> dict[str, np.ndarray]:
    return {"mean": draws.mean(axis=0, dtype=float), "sd": draws.std(axis=0, ddof=1, dtype=float), **quantiles(draws)}


def summarise_chains(chains: np.ndarray) -> dict[str, np.ndarray]:
    """For one parameter shaped (chain, draw)."""
    rhat, bulk, _ = mixing(chains)
    return summarise(chains.ravel()) | {"rhat": rhat, "ess_bulk": bulk}


def cv(draws: np.ndarray) -> np.ndarray:
    return draws.std(axis=0, ddof=1, dtype=float) / np.maximum(np.abs(draws.mean(axis=0, dtype=float)), 1e-300)


def matching_normal(draws: np.ndarray) -> tuple[float, float]:
    """The mean and SD of the normal that has these draws' median, and as wide an 80% interval."""
    low, median, high = np.quantile(draws, [0.1, 0.5, 0.9])
    return float(median), float((high - low) / (2 * NormalDist().inv_cdf(0.9)))


def central_cv(draws: np.ndarray) -> float:
    """The CV of the lognormal with the same 80% interval. A heavy tail's own CV changes severalfold with the seed."""
    return float(np.sqrt(np.expm1(matching_normal(np.log(draws))[1] ** 2)))


def log_sd(coefficient_of_variation: np.ndarray) -> np.ndarray:
    """The SD on the log scale of a lognormal with this CV."""
    return np.sqrt(np.log1p(np.square(coefficient_of_variation)))


def squared_correlation(observed: np.ndarray, predicted: np.ndarray) -> float:
    """Zero for a constant prediction."""
    if min(np.ptp(predicted), np.ptp(observed)) < 1e-12:
        return 0.0
    return float(np.corrcoef(observed, predicted)[0, 1] ** 2)


def z_scores(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std(ddof=1) or 1.0)


def beta_draws(mean: np.ndarray | float, sd: np.ndarray | float, count: int, rng: np.random.Generator) -> np.ndarray:
    """Proportions with this mean and SD, shaped (count, ...). An SD of zero gives the mean."""
    mean, sd = np.asarray(mean, float), np.asarray(sd, float)
    varies = sd > 0
    size = np.maximum(mean * (1 - mean) / np.where(varies, sd, 1) ** 2 - 1, 1e-3)
    shape_a, shape_b = np.where(varies, mean * size, 1), np.where(varies, (1 - mean) * size, 1)
    return np.where(varies, rng.beta(shape_a, shape_b, (count, *mean.shape)), mean)
