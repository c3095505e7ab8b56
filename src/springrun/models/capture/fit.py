"""Fitting the trials: Eq. 11-13."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from springrun.config.models import Capture
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.predictor import Predictor
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fitter
from springrun.inference.summaries import summarise_chains
from springrun.jobs.job import Job
from springrun.models.capture import drift, hints
from springrun.models.capture.definition import choice_for

MIN_POOLED_SITES = 3
HYPERPARAMETERS = ("mu_site", "sigma_site", "mu_flow", "sigma_flow")
OWN_TRIALS, OTHER_SITES, PRIOR = "own trials", "other sites", "prior"


@dataclass(frozen=True)
class CaptureFit:
    sites: list[str]
    pooled: bool
    seasons: list[tuple[str, int]]
    trials: list[tuple[str, int, int]]
    chains: Draws  # the parameters that are reported
    draws: Draws  # those, and each season's and trial's effect, thinned
    summary: list[dict[str, Any]]
    diagnostics: Diagnostics
    predictor: Predictor | None = None  # for those draws, where the program is to predict


def job(trials: pl.DataFrame, settings: Capture, fitter: Fitter, seed: int, scores: bool = False) -> Job[CaptureFit]:
    """With `scores`, the fit can score held-out trials."""
    columns = [
        "site",
        "run_year",
        "week",
        "released",
        "recaptured",
        "flow_z",
        "log_effort",
        "trait_fork_length",
        "trait_origin",
        "trait_origin_unknown",
        *["time", "catch_fall"] * settings.drifts,
    ]
    choice, own = choice_for(settings), settings.model_copy(update={"compare": {}})
    return Job(fit_trials, trials.select(columns), own, choice.program, fitter, seed, scores or not choice.is_shortcut)


def traits_of(trials: pl.DataFrame, settings: Capture) -> np.ndarray:
    traits = [trials[f"trait_{name}"].to_numpy() for name in settings.traits]
    return np.array(traits, float).reshape(len(traits), trials.height).T


def _site_data(trials: pl.DataFrame, site: np.ndarray, pooled: np.ndarray, settings: Capture) -> dict[str, Any]:
    return {
        "n_trials": trials.height,
        "n_sites": len(pooled),
        "n_traits": len(settings.traits),
        "site": site + 1,
        "released": trials["released"].to_numpy(),
        "recaptured": trials["recaptured"].to_numpy(),
        "flow": trials["flow_z"].to_numpy() * settings.flow,
        "traits": traits_of(trials, settings),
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
    return seasons | {"n_modes": drift.MODES, "modes": drift.modes_at(trials)}


def _reported(settings: Capture, pooled: bool) -> list[str]:
    return [
        "beta_site",
        "sigma_p",
        *["beta_flow"] * settings.flow,
        *["beta_trait"] * bool(settings.trial_covariates),
        *(HYPERPARAMETERS[: 4 if settings.flow else 2] if pooled else ()),
        *["sigma_year"] * settings.year_effects,
        *["beta_trend", "drift_ratio", "tail", "effort_in_trial"] * settings.drifts,
    ]


def _summary(chains: Draws, sites: list[str], traits: list[str]) -> list[dict[str, Any]]:
    rows = []
    for name, values in chains.items():
        if values.ndim == 2:
            rows.append({"parameter": name, "site": None} | summarise_chains(values))
            continue
        for at, label in enumerate(traits if name == "beta_trait" else sites):
            place: dict[str, Any] = (
                {"parameter": f"beta_{label}", "site": None}
                if name == "beta_trait"
                else {"parameter": name, "site": label}
            )
            rows.append(place | summarise_chains(values[..., at]))
    return rows


class Layout(NamedTuple):
    """Trials as the program takes them."""

    data: dict[str, Any]
    sites: list[str]
    seasons: list[tuple[str, int]]
    pooled: bool
    reported: list[str]


def lay_out(trials: pl.DataFrame, settings: Capture) -> Layout:
    sites, site = np.unique(trials["site"].to_numpy().astype(str), return_inverse=True)
    pooled = ~np.isin(sites, settings.independent_sites)
    pooled &= pooled.sum() >= MIN_POOLED_SITES
    pairs, season = np.unique(np.column_stack([site, trials["run_year"]]), axis=0, return_inverse=True)
    data = _site_data(trials, site, pooled, settings) | _no_cases(trials, settings)
    if settings.year_effects:
        data |= _season_data(trials, season, pairs[:, 0])
    data |= hints.for_trials(trials, data)
    seasons = [(str(sites[at]), int(year)) for at, year in pairs]
    return Layout(data, sites.tolist(), seasons, bool(pooled.any()), _reported(settings, bool(pooled.any())))


def fit_trials(
    trials: pl.DataFrame, settings: Capture, program: Program, fitter: Fitter, seed: int, predicts: bool = False
) -> CaptureFit:
    data, sites, seasons, pooled, monitor = lay_out(trials, settings)
    effects = ["logit_p", *["season_level"] * settings.year_effects, *["drift"] * settings.drifts]
    if program.mentions("spoiled_share"):  # the drift model's, unless a variant has taken it out
        monitor, effects = [*monitor, "spoiled_share"], [*effects, "spoiled"]
    fit = fitter.sample(program, data, seed, monitor, effects, hints.tuning(data), predicts=settings.draws * predicts)
    chains = {name: fit.chains[name] for name in monitor} | fit.added
    return CaptureFit(
        sites=sites,
        pooled=pooled,
        seasons=seasons,
        trials=trials.select("site", "run_year", "week").rows(),
        chains=chains,
        draws=fit.flat(settings.draws),
        summary=_summary(chains, sites, settings.traits),
        diagnostics=fit.diagnostics,
        predictor=fit.predictor,
    )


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
    """One site's weeks or held-out trials, as cases for the program to predict."""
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
        "case_traits": traits_of(rows, settings),
        "case_released": rows["released"].fill_null(0).to_numpy(),
        "case_recaptured": rows["recaptured"].fill_null(0).to_numpy(),
        "case_log_effort": rows["log_effort"].to_numpy(),
    }
    if settings.drifts:
        columns |= {"case_time": rows["time"].to_numpy(), "case_modes": drift.modes_at(rows)}
        columns["case_catch_fall"] = rows["catch_fall"].to_numpy()
    return columns


def _no_cases(trials: pl.DataFrame, settings: Capture) -> dict[str, Any]:
    counts = dict.fromkeys(("n_cases", "n_scored", "case_site", "case_pooled", "n_new_seasons"), 0)
    return counts | {"case_season": np.zeros(0, int)} | _case_columns(trials.clear(), settings)
