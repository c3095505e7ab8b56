"""Trials and weeks as the capture programs take them (Eq. 11-13), and what a fit of them holds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from springrun.config.models import Capture
from springrun.inference.sampling import Draws, Fit
from springrun.models.capture import hints
from springrun.models.capture.covariates import CONDITION, TRAIT, effect_matrix, effect_names
from springrun.models.covariates import by_name

MIN_POOLED_SITES = 3
HYPERPARAMETERS = ("mu_site", "sigma_site", "mu_flow", "sigma_flow")
OWN_TRIALS, OTHER_SITES, PRIOR = "own trials", "other sites", "prior"
MODES = 4  # of the drift through a season


def modes_at(rows: pl.DataFrame) -> np.ndarray:
    """The shapes of a season's drift, which are the slowest modes of Brownian motion, shaped (row, mode)."""
    order = np.arange(1, MODES + 1)
    return np.sqrt(2) * np.cos(np.pi * np.outer((rows["time"].to_numpy() + 1) / 2, order)) / order


@dataclass(frozen=True, kw_only=True)
class CaptureFit(Fit):
    """Its chains are the reported parameters. It has a predictor only where the program itself is to predict."""

    sites: list[str]
    pooled: bool
    seasons: list[tuple[str, int]]
    trials: list[tuple[str, int, int]]
    draws: Draws  # the reported parameters, and each season's and trial's effect, thinned to capture.draws
    effects: list[str] = field(default_factory=list)  # the labels of beta_trait
    summary: list[dict[str, Any]] = field(default_factory=list)  # rows of parameters.csv


def _site_data(trials: pl.DataFrame, site: np.ndarray, pooled: np.ndarray, settings: Capture) -> dict[str, Any]:
    return {
        "n_trials": trials.height,
        "n_sites": len(pooled),
        "n_traits": len(effect_names(trials)),
        "site": site + 1,
        "released": trials["released"].to_numpy(),
        "recaptured": trials["recaptured"].to_numpy(),
        "flow": trials["flow_z"].to_numpy() * settings.flow,
        "traits": effect_matrix(trials),
        "pooled": pooled.astype(float),
    }


def _season_data(trials: pl.DataFrame, season: np.ndarray, season_site: np.ndarray) -> dict[str, Any]:
    seasons = {
        "log_effort": trials["log_effort"].to_numpy(),
        "n_seasons": len(season_site),
        "season": season + 1,
        "season_site": season_site + 1,
    }
    if "time" not in trials.columns:
        return seasons
    seasons |= {"time": trials["time"].to_numpy(), "catch_fall": trials["catch_fall"].to_numpy()}
    return seasons | {"n_modes": MODES, "modes": modes_at(trials)}


def _reported(settings: Capture, pooled: bool) -> list[str]:
    names = ["beta_site", "sigma_p"]
    if settings.flow:
        names.append("beta_flow")
    if settings.trial_covariates or settings.covariates:
        names.append("beta_trait")
    if pooled:
        names += HYPERPARAMETERS if settings.flow else HYPERPARAMETERS[:2]
    if settings.year_effects:
        names.append("sigma_year")
    if settings.drifts:
        names += ["beta_trend", "drift_ratio", "tail", "effort_in_trial"]
    return names


class Layout(NamedTuple):
    """Trials as the program takes them."""

    data: dict[str, Any]
    sites: list[str]
    seasons: list[tuple[str, int]]
    pooled: bool
    reported: list[str]


def lay_out(trials: pl.DataFrame, settings: Capture) -> Layout:
    """The program's data for these `trials`, with no cases, and the sites and seasons that its indices count."""
    sites, site = np.unique(trials["site"].to_numpy().astype(str), return_inverse=True)
    pooled = ~np.isin(sites, settings.independent_sites)
    pooled &= pooled.sum() >= MIN_POOLED_SITES
    pairs, season = np.unique(np.column_stack([site, trials["run_year"]]), axis=0, return_inverse=True)
    data = _site_data(trials, site, pooled, settings) | _no_cases(trials, settings)
    if settings.year_effects:
        data |= _season_data(trials, season, pairs[:, 0])
    data = by_name(effect_names(trials), data["traits"]) | data | hints.for_trials(trials, data)
    seasons = [(str(sites[at]), int(year)) for at, year in pairs]
    return Layout(data, sites.tolist(), seasons, bool(pooled.any()), _reported(settings, bool(pooled.any())))


@dataclass(frozen=True)
class Site:
    """One site's parameters, each shaped (draw,)."""

    intercept: np.ndarray
    slope: np.ndarray
    sigma_p: np.ndarray
    sigma_year: np.ndarray
    source: str


def source_of(fit: CaptureFit | Layout | None, site: str, settings: Capture) -> str:
    """A site with no trials draws its parameters from the hierarchy (Eq. 12), or failing that from the prior."""
    if fit and site in fit.sites:
        return OWN_TRIALS
    return OTHER_SITES if fit and fit.pooled and site not in settings.independent_sites else PRIOR


def case_data(rows: pl.DataFrame, fit: CaptureFit | Layout, settings: Capture, scored: bool = False) -> dict[str, Any]:
    """One site's weeks or held-out trials, as cases to lay over a fit's data.

    Args:
        rows: With flow, effort and traits, and `released` and `recaptured` where there was a trial.
        fit: It gives the sites and seasons that were fitted. Any other is drawn anew (Eq. 12).
        settings: Of the capture model.
        scored: Whether the cases get a `log_lik`.
    """
    site, keys = rows["site"][0], rows.select("site", "run_year").rows()
    seasons = list(dict.fromkeys([*fit.seasons, *keys]))
    return {
        "n_cases": rows.height,
        "n_scored": rows.height * scored,
        "case_site": fit.sites.index(site) + 1 if site in fit.sites else 0,
        "case_pooled": int(source_of(fit, site, settings) == OTHER_SITES),
        "n_new_seasons": len(seasons) - len(fit.seasons),
        "case_season": np.array([seasons.index(key) + 1 for key in keys], int),
    } | _case_columns(rows, settings)


def _case_columns(rows: pl.DataFrame, settings: Capture) -> dict[str, np.ndarray]:
    columns = {
        "case_flow": rows["flow_z"].to_numpy() * settings.flow,
        "case_traits": effect_matrix(rows, TRAIT),
        "case_conditions": effect_matrix(rows, CONDITION),
        "case_released": rows["released"].fill_null(0).to_numpy(),
        "case_recaptured": rows["recaptured"].fill_null(0).to_numpy(),
        "case_log_effort": rows["log_effort"].to_numpy(),
    }
    if settings.drifts:
        columns |= {"case_time": rows["time"].to_numpy(), "case_modes": modes_at(rows)}
        columns["case_catch_fall"] = rows["catch_fall"].to_numpy()
    return by_name(effect_names(rows), effect_matrix(rows), "case_") | columns


def _no_cases(trials: pl.DataFrame, settings: Capture) -> dict[str, Any]:
    counts = dict.fromkeys(("n_cases", "n_scored", "case_site", "case_pooled", "n_new_seasons"), 0)
    return counts | {"case_season": np.zeros(0, int)} | _case_columns(trials.clear(), settings)
