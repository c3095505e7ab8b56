"""Scores for one held-out forecast, and their summary over years."""

from typing import Any

import numpy as np
import polars as pl

# Rows of `score`, summarised. Medians follow the reports.
SUMMARY = {
    "n": pl.len(),
    "mae": pl.col("abs_error").median(),
    "mae_rel": pl.col("error_rel").median(),
    "crps_log": pl.col("crps_log").mean(),
    "coverage80": pl.col("covered80").mean(),
}


def summary_of(scored: pl.DataFrame) -> dict[str, pl.Expr]:
    """The summaries that suit these rows: SUMMARY for rows of `score`, and the like for rows of `plain_score`."""
    if "crps_log" in scored.columns:
        return SUMMARY
    return {name: SUMMARY[name] for name in ("n", "mae", "coverage80")} | {"crps": pl.col("crps").mean()}


def crps(draws: np.ndarray, observed: float) -> float:
    """E|X - y| - E|X - X'| / 2, with the second term from the sorted draws."""
    ordered, count = np.sort(draws), len(draws)
    return float(np.abs(ordered - observed).mean() - (2 * np.arange(count) - count + 1) @ ordered / count**2)


def score(
    log_forecast: np.ndarray, log_observed: float, observed_sd: float, rng: np.random.Generator
) -> dict[str, Any]:
    """Score draws of a log forecast against an estimate that has its own error.

    The two errors are the reports': the median over paired draws of forecast and estimate. CRPS and coverage hold
    the forecast, as it would be issued, against the point estimate.
    """
    noise = observed_sd * rng.standard_normal(len(log_forecast))
    log_forecast = np.clip(log_forecast, -50, 50)
    observed = np.exp(log_observed + noise)
    error = np.abs(np.exp(log_forecast) - observed)
    q10, median, q90 = np.exp(np.quantile(log_forecast, [0.1, 0.5, 0.9]))
    return {
        "observed": np.exp(log_observed),
        "q10": q10,
        "median": median,
        "q90": q90,
        "abs_error": np.median(error),
        "error_rel": 100 * np.median(error / observed),
        "crps_log": crps(log_forecast, log_observed),
        "covered80": bool(q10 <= np.exp(log_observed) <= q90),
    }


def plain_score(forecast: np.ndarray, observed: float) -> dict[str, Any]:
    """Score draws of a forecast in the observation's own unit, which may be zero or negative."""
    q10, median, q90 = np.quantile(forecast, [0.1, 0.5, 0.9])
    return {
        "observed": observed,
        "q10": q10,
        "median": median,
        "q90": q90,
        "abs_error": abs(median - observed),
        "crps": crps(forecast, observed),
        "covered80": bool(q10 <= observed <= q90),
    }


def naive_mixture(log_others: np.ndarray, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The means and SDs of normals that mix to a Student-t, centred on ln of the other years' median."""
    years = len(log_others)
    spread = log_others.std(ddof=1) * np.sqrt((1 + 1 / years) * (years - 1) / rng.chisquare(years - 1, count))
    return np.full(count, np.log(np.median(np.exp(log_others)))), spread


def naive_forecast(log_others: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(*naive_mixture(log_others, count, rng))
