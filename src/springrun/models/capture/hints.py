"""Rough estimates that set the sampler's coordinates, in stan/functions/partial_centring.stan.

None of them affects the posterior. Good ones keep a fit's time in step with its number of trials.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.inference.engines import Tuning

TYPICAL_SIGMA_P = 0.7
TYPICAL_WEIGHT = 2  # how many trials that figure is worth, beside the data's own
DRIFT_AS_TREND = 0.6  # the SD of a season's slope that drift alone makes, over sigma_p
TUNING = Tuning(init_radius=1, parallel_chains=2)
# Posterior SDs on the sampler's scale, times the square root of the number of sites.
SHARED_SCALES = {"mu_site": 2.0, "mu_flow": 1.0, "mu_trend": 2.0, "sigma_site": 0.7, "log_typical_sigma_p": 3.5}

Hints = dict[str, Any]


def tuning(data: Mapping[str, Any]) -> Tuning:
    """What all sites share is known better with each site, and warm-up is slow until it finds that out."""
    if "modes" not in data:
        return TUNING
    return replace(TUNING, scales={name: min(1.0, sd / data["n_sites"] ** 0.5) for name, sd in SHARED_SCALES.items()})


def trial_guesses(trials: pl.DataFrame) -> dict[str, np.ndarray]:
    """What each trial alone says of its logit p."""
    released, recaptured = trials["released"].to_numpy(), trials["recaptured"].to_numpy()
    rough = (recaptured + 0.5) / (released + 1)
    return {"logit_guess": logit(rough), "guess_precision": released * rough * (1 - rough)}


def for_trials(trials: pl.DataFrame, data: Mapping[str, Any]) -> Hints:
    """All the hints that a program needs beside `data`, which lays out these trials."""
    hints: Hints = trial_guesses(trials)
    level, precision = hints["logit_guess"] - trials["log_effort"].to_numpy(), hints["guess_precision"]
    sigma_p = _rough_sigma_p(level, precision, data["season"] - 1) if "season" in data else TYPICAL_SIGMA_P
    weight = 1 / (sigma_p**2 + 1 / precision)
    hints |= _site_lines(data["site"] - 1, data["flow"], level, weight)
    if "season" in data:
        hints |= _season_means(data, level, precision)
    if "modes" in data:
        hints |= _for_drift(data, sigma_p, weight)
    return hints


def _means(values: np.ndarray, group: np.ndarray, weight: np.ndarray | float = 1.0) -> np.ndarray:
    weights = np.broadcast_to(weight, values.shape)
    return np.asarray(np.bincount(group, weights * values) / np.bincount(group, weights))


def _rough_sigma_p(level: np.ndarray, precision: np.ndarray, season: np.ndarray) -> float:
    """The scatter within seasons beyond binomial noise, by DerSimonian and Laird's moments."""
    freedom = len(season) - len(np.unique(season))
    if not freedom:
        return TYPICAL_SIGMA_P
    scatter = np.sum(precision * (level - _means(level, season, precision)[season]) ** 2)
    variance = max(scatter - freedom, 0) / (precision.sum() - _means(precision, season, precision).sum())
    steadied = (freedom * variance + TYPICAL_WEIGHT * TYPICAL_SIGMA_P**2) / (freedom + TYPICAL_WEIGHT)
    return round(float(np.sqrt(steadied)), 6)


def _site_lines(site: np.ndarray, flow: np.ndarray, level: np.ndarray, weight: np.ndarray) -> Hints:
    """Weighted least squares on flow, by site."""
    site_flow = _means(flow, site, weight)
    centred = flow - site_flow[site]
    contrast = np.bincount(site, weight * centred**2)
    return {
        "site_flow": site_flow,
        "level_guess": _means(level, site, weight),
        "level_precision": np.bincount(site, weight),
        "slope_guess": np.bincount(site, weight * centred * level) / (contrast + 1e-6),
        "slope_precision": contrast,
    }


def _season_means(data: Mapping[str, Any], level: np.ndarray, precision: np.ndarray) -> Hints:
    season = data["season"] - 1
    return {
        "season_guess": _means(level, season),
        "season_trials": np.bincount(season),
        "site_seasons": np.bincount(data["season_site"] - 1),
        "season_flow": _means(data["flow"], season),
        "season_noise": _means(1 / precision, season),
    }


def _for_drift(data: Mapping[str, Any], sigma_p: float, weight: np.ndarray) -> Hints:
    season, season_site, time = data["season"] - 1, data["season_site"] - 1, data["time"]
    contrast = np.bincount(season, weight * (time - _means(time, season, weight)[season]) ** 2)
    # A trial tells of sigma_p only so far as its deviate stands out from binomial noise.
    telling = _means((weight * sigma_p**2) ** 2, season) * (np.bincount(season) - 1)
    return {
        "season_time": _means(time, season),
        "season_effort": _means(data["log_effort"], season),
        "season_modes": np.column_stack([_means(mode, season) for mode in data["modes"].T]),
        "sigma_p_guess": sigma_p,
        "site_trials": np.bincount(season_site, telling),
        "trend_precision": np.bincount(season_site, contrast / (1 + contrast * (DRIFT_AS_TREND * sigma_p) ** 2)),
    }
