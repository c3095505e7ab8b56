"""Scores for a forecast whose outcome is itself an estimate, with errors that the two share.

A season's final estimate is the best knowledge of its true size. So each score is averaged over that estimate's
draws: a calibrated 80% interval holds 80% of them on average, however much data the two have in common.
"""

import numpy as np
import polars as pl
from scipy.stats import energy_distance

from springrun.inference.scores import crps
from springrun.results.result import Row

col = pl.col
TINY = 1e-30
SUMMARY = {
    "n": pl.len(),
    "crps_log": col("crps_log").mean(),
    "crps_log_point": col("crps_log_point").mean(),
    "median_error_rel": col("error_rel").median(),
    "coverage80": col("covered80").mean(),
}


def score(forecast: np.ndarray, outcome: np.ndarray) -> Row:
    """`crps_log` is the expected CRPS less the part that the outcome's own error makes, which no forecast can avoid."""
    log_forecast, log_outcome = np.log(forecast.clip(TINY)), np.log(outcome.clip(TINY))
    q10, median, q90 = np.quantile(forecast, [0.1, 0.5, 0.9])
    final = float(np.median(outcome))
    return {
        "median": median,
        "q10": q10,
        "q90": q90,
        "outcome": final,
        "outcome_q10": np.quantile(outcome, 0.1),
        "outcome_q90": np.quantile(outcome, 0.9),
        "error_rel": 100 * abs(median / max(final, TINY) - 1),
        "crps_log": energy_distance(log_forecast, log_outcome) ** 2 / 2,
        "crps_log_point": crps(log_forecast, float(np.median(log_outcome))),
        "covered80": float(((q10 <= outcome) & (outcome <= q90)).mean()),
    }
