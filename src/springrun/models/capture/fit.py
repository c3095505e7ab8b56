"""Fitting the trials (Eq. 11-13), and predicting capture probability from the fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.config.models import Capture
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning
from springrun.inference.jobs import Job
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fitter, rng_for
from springrun.inference.summaries import summarise_chains

MIN_POOLED_SITES = 3
TYPICAL_SIGMA_P = 0.7
HYPERPARAMETERS = ("mu_site", "sigma_site", "mu_flow", "sigma_flow")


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


def job(trials: pl.DataFrame, settings: Capture, fitter: Fitter, seed: int) -> Job[CaptureFit]:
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
    ]
    program = Program.named("capture_year_effects" if settings.year_effects else "capture")
    return Job(fit_trials, trials.select(columns), settings.model_copy(update={"compare": {}}), program, fitter, seed)


def traits_of(trials: pl.DataFrame, settings: Capture) -> np.ndarray:
    return np.array([trials[f"trait_{name}"] for name in settings.trial_covariates], float).reshape(-1, trials.height).T


def _rough_site_lines(
    site: np.ndarray, flow: np.ndarray, logit_p: np.ndarray, precision: np.ndarray
) -> dict[str, np.ndarray]:
    """Weighted least squares by site. It shapes the sampler's coordinates, and has no effect on the posterior."""
    weight = 1 / (TYPICAL_SIGMA_P**2 + 1 / precision)
    total = np.bincount(site, weight)
    site_flow = np.bincount(site, weight * flow) / total
    centred = flow - site_flow[site]
    contrast = np.bincount(site, weight * centred**2)
    return {
        "site_flow": site_flow,
        "level_guess": np.bincount(site, weight * logit_p) / total,
        "level_precision": total,
        "slope_guess": np.bincount(site, weight * centred * logit_p) / (contrast + 1e-6),
        "slope_precision": contrast,
    }


def fit_trials(trials: pl.DataFrame, settings: Capture, program: Program, fitter: Fitter, seed: int) -> CaptureFit:
    sites, site = np.unique(trials["site"].to_numpy().astype(str), return_inverse=True)
    pooled = ~np.isin(sites, settings.independent_sites)
    pooled &= pooled.sum() >= MIN_POOLED_SITES
    released, recaptured = trials["released"].to_numpy(), trials["recaptured"].to_numpy()
    flow, log_effort = trials["flow_z"].to_numpy() * settings.flow, trials["log_effort"].to_numpy()
    rough = (recaptured + 0.5) / (released + 1)
    precision = released * rough * (1 - rough)
    data = {
        "n_trials": trials.height,
        "n_sites": len(sites),
        "n_traits": len(settings.trial_covariates),
        "site": site + 1,
        "released": released,
        "recaptured": recaptured,
        "flow": flow,
        "traits": traits_of(trials, settings),
        "pooled": pooled.astype(float),
        "prior_mean": logit(settings.prior_efficiency),
        "prior_sd": settings.prior_sd,
        "logit_guess": logit(rough),
        "guess_precision": precision,
    } | _rough_site_lines(site, flow, logit(rough) - log_effort, precision)
    monitor = (
        ["beta_site", "sigma_p"] + ["beta_flow"] * settings.flow + ["beta_trait"] * bool(settings.trial_covariates)
    )
    monitor += HYPERPARAMETERS[: 4 if settings.flow else 2] if pooled.any() else ()
    effects = ["logit_p"]
    pairs, season = np.unique(np.column_stack([site, trials["run_year"]]), axis=0, return_inverse=True)
    if settings.year_effects:
        count = np.bincount(season)
        data |= {
            "log_effort": log_effort,
            "n_seasons": len(pairs),
            "season": season + 1,
            "season_site": pairs[:, 0] + 1,
            "season_guess": np.bincount(season, logit(rough) - log_effort) / count,
            "season_trials": count,
            "site_seasons": np.bincount(pairs[:, 0]),
            "season_flow": np.bincount(season, flow) / count,
            "season_noise": np.bincount(season, 1 / precision) / count,
        }
        monitor, effects = [*monitor, "sigma_year"], [*effects, "season_level"]

    fit = fitter.sample(program, data, seed, monitor, effects, Tuning(init_radius=1, parallel_chains=2))
    summary = []
    for name in monitor:
        chains = fit.chains[name]
        for at, label in enumerate(
            [None] if chains.ndim == 2 else settings.trial_covariates if name == "beta_trait" else sites
        ):
            place = (
                {"parameter": f"beta_{label}", "site": None}
                if name == "beta_trait"
                else {"parameter": name, "site": label}
            )
            summary.append(place | summarise_chains(chains if label is None else chains[..., at]))
    return CaptureFit(
        sites.tolist(),
        bool(pooled.any()),
        [(str(sites[at]), int(year)) for at, year in pairs],
        trials.select("site", "run_year", "week").rows(),
        {name: fit.chains[name] for name in monitor},
        fit.flat(settings.draws),
        summary,
        fit.diagnostics,
    )


@dataclass(frozen=True)
class SiteDraws:
    """One site's parameters, each shaped (draw,)."""

    intercept: np.ndarray
    slope: np.ndarray
    sigma_p: np.ndarray
    sigma_year: np.ndarray
    source: str  # own trials, other sites, or prior


def site_draws(fit: CaptureFit | None, site: str, settings: Capture, seed: int) -> SiteDraws:
    """A site with no trials draws its parameters from the hierarchy (Eq. 12), or failing that from the prior."""
    rng, count = rng_for(seed, "site", site), settings.draws
    draws, zero = fit.draws if fit else {}, np.zeros(settings.draws)
    own = fit is not None and site in fit.sites
    which = (
        np.full(count, fit.sites.index(site)) if fit and own else rng.integers(len(fit.sites) if fit else 1, size=count)
    )

    def value(name: str, otherwise: np.ndarray = zero) -> np.ndarray:
        found = draws.get(name, otherwise)
        return found[np.arange(count), which] if found.ndim == 2 else found

    spreads = value("sigma_p", np.abs(rng.standard_normal(count))), value("sigma_year")
    if own:
        return SiteDraws(value("beta_site"), value("beta_flow"), *spreads, "own trials")
    if fit and fit.pooled and site not in settings.independent_sites:
        intercept, slope = (rng.normal(value(f"mu_{name}"), value(f"sigma_{name}")) for name in ("site", "flow"))
        return SiteDraws(intercept, slope, *spreads, "other sites")
    return SiteDraws(rng.normal(logit(settings.prior_efficiency), settings.prior_sd, count), zero, *spreads, "prior")


def expected_logit(fit: CaptureFit | None, draws: SiteDraws, rows: pl.DataFrame, seed: int) -> np.ndarray:
    """Eq. 11a without the weekly deviate, shaped (draw, row), for rows of one site and season."""
    key = rows["site"][0], rows["run_year"][0]
    if fit and key in fit.seasons and "season_level" in fit.draws:
        level = fit.draws["season_level"][:, fit.seasons.index(key)]
    else:
        level = rng_for(seed, "year effect", *key).normal(draws.intercept, draws.sigma_year)
    return level[:, None] + draws.slope[:, None] * rows["flow_z"].to_numpy() + rows["log_effort"].to_numpy()


def trait_effect(fit: CaptureFit | None, trials: pl.DataFrame, settings: Capture) -> np.ndarray:
    """How the released fish differ from wild ones on the logit scale, shaped (draw, trial)."""
    if fit is None or not settings.trial_covariates:
        return np.zeros((settings.draws, trials.height))
    return np.asarray(fit.draws["beta_trait"] @ traits_of(trials, settings).T)
