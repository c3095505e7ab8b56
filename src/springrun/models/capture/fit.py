"""Fitting the trials (Eq. 11-13), and predicting capture probability from the fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.config.models import Capture
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fitter, rng_for
from springrun.inference.summaries import summarise_chains
from springrun.jobs.job import Job
from springrun.models.capture import drift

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
        *["time"] * settings.drifts,
    ]
    program = Program.named("capture_year_effects" if settings.year_effects else "capture")
    if settings.drifts:
        program = Program.named("capture_drift")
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


def trial_guesses(trials: pl.DataFrame) -> dict[str, np.ndarray]:
    """What each trial alone says of its logit p, for partial centring."""
    released, recaptured = trials["released"].to_numpy(), trials["recaptured"].to_numpy()
    rough = (recaptured + 0.5) / (released + 1)
    return {"logit_guess": logit(rough), "guess_precision": released * rough * (1 - rough)}


def _site_data(trials: pl.DataFrame, site: np.ndarray, pooled: np.ndarray, settings: Capture) -> dict[str, Any]:
    flow, guesses = trials["flow_z"].to_numpy() * settings.flow, trial_guesses(trials)
    at_usual_effort = guesses["logit_guess"] - trials["log_effort"].to_numpy()
    data = {
        "n_trials": trials.height,
        "n_sites": len(pooled),
        "n_traits": len(settings.trial_covariates),
        "site": site + 1,
        "released": trials["released"].to_numpy(),
        "recaptured": trials["recaptured"].to_numpy(),
        "flow": flow,
        "traits": traits_of(trials, settings),
        "pooled": pooled.astype(float),
        "prior_mean": logit(settings.prior_efficiency),
        "prior_sd": settings.prior_sd,
    }
    return data | guesses | _rough_site_lines(site, flow, at_usual_effort, guesses["guess_precision"])


def _season_data(
    trials: pl.DataFrame, data: dict[str, Any], season: np.ndarray, season_site: np.ndarray
) -> dict[str, Any]:
    count, log_effort = np.bincount(season), trials["log_effort"].to_numpy()

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(season, values) / count

    seasons = {
        "log_effort": log_effort,
        "n_seasons": len(count),
        "season": season + 1,
        "season_site": season_site + 1,
        "season_guess": mean(data["logit_guess"] - log_effort),
        "season_trials": count,
        "site_seasons": np.bincount(season_site),
        "season_flow": mean(data["flow"]),
        "season_noise": mean(1 / data["guess_precision"]),
    }
    if "time" not in trials.columns:
        return seasons
    time, modes = trials["time"].to_numpy(), drift.modes_at(trials)
    return seasons | {
        "time": time,
        "n_modes": drift.MODES,
        "modes": modes,
        "season_time": mean(time),
        "season_effort": mean(log_effort),
        "season_modes": np.column_stack([mean(mode) for mode in modes.T]),
        "site_trials": 0.5 * (np.bincount(season_site, count - 1)),
    }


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


def fit_trials(trials: pl.DataFrame, settings: Capture, program: Program, fitter: Fitter, seed: int) -> CaptureFit:
    sites, site = np.unique(trials["site"].to_numpy().astype(str), return_inverse=True)
    pooled = ~np.isin(sites, settings.independent_sites)
    pooled &= pooled.sum() >= MIN_POOLED_SITES
    pairs, season = np.unique(np.column_stack([site, trials["run_year"]]), axis=0, return_inverse=True)
    data = _site_data(trials, site, pooled, settings)
    if settings.year_effects:
        data |= _season_data(trials, data, season, pairs[:, 0])
    monitor = _reported(settings, bool(pooled.any()))
    effects = ["logit_p", *["season_level"] * settings.year_effects, *["drift"] * settings.drifts]
    fit = fitter.sample(program, data, seed, monitor, effects, Tuning(init_radius=1, parallel_chains=2))
    chains = {name: fit.chains[name] for name in monitor}
    return CaptureFit(
        sites=sites.tolist(),
        pooled=bool(pooled.any()),
        seasons=[(str(sites[at]), int(year)) for at, year in pairs],
        trials=trials.select("site", "run_year", "week").rows(),
        chains=chains,
        draws=fit.flat(settings.draws),
        summary=_summary(chains, sites.tolist(), list(settings.trial_covariates)),
        diagnostics=fit.diagnostics,
    )


@dataclass(frozen=True)
class SiteDraws:
    """One site's parameters, each shaped (draw,). Those after `source` have no effect without the drift model."""

    intercept: np.ndarray
    slope: np.ndarray
    sigma_p: np.ndarray
    sigma_year: np.ndarray
    source: str  # own trials, other sites, or prior
    trend: np.ndarray
    drift_ratio: np.ndarray
    tail: np.ndarray
    effort_in_trial: np.ndarray

    @property
    def noise_sd(self) -> np.ndarray:
        """Of the normal part of a week's deviate."""
        return np.asarray(self.sigma_p * np.sqrt(1 - self.tail**2))

    def losses(self, weeks: int, rng: np.random.Generator) -> np.ndarray:
        """The skewed part, which has mean zero, shaped (draw, week)."""
        return np.asarray(self.sigma_p * self.tail * (1 - rng.exponential(size=(weeks, len(self.tail))))).T


def site_draws(fit: CaptureFit | None, site: str, settings: Capture, seed: int) -> SiteDraws:
    """A site with no trials draws its parameters from the hierarchy (Eq. 12), or failing that from the prior."""
    rng, count = rng_for(seed, "site", site), settings.draws
    own = fit is not None and site in fit.sites
    which = (
        np.full(count, fit.sites.index(site)) if fit and own else rng.integers(len(fit.sites) if fit else 1, size=count)
    )
    priors = {"sigma_p": np.abs(rng.standard_normal(count)), "effort_in_trial": np.ones(count)}
    draws = priors | (drift.prior_draws(count, rng) if settings.drifts else {}) | (fit.draws if fit else {})

    def value(name: str) -> np.ndarray:
        found = draws.get(name, np.zeros(count))
        return found[np.arange(count), which] if found.ndim == 2 else found

    if own:
        source, intercept, slope = "own trials", value("beta_site"), value("beta_flow")
    elif fit and fit.pooled and site not in settings.independent_sites:
        source = "other sites"
        intercept, slope = (rng.normal(value(f"mu_{name}"), value(f"sigma_{name}")) for name in ("site", "flow"))
    else:
        source, slope = "prior", np.zeros(count)
        intercept = rng.normal(logit(settings.prior_efficiency), settings.prior_sd, count)
    of_drift = map(value, ("beta_trend", "drift_ratio", "tail", "effort_in_trial"))
    return SiteDraws(intercept, slope, value("sigma_p"), value("sigma_year"), source, *of_drift)


def expected_logit(fit: CaptureFit | None, draws: SiteDraws, rows: pl.DataFrame, seed: int) -> np.ndarray:
    """Eq. 11a without the weekly deviate, shaped (draw, row), for rows of one site and season."""
    key, drifts = (rows["site"][0], rows["run_year"][0]), bool(draws.tail.any())
    rng, count = rng_for(seed, "year effect", *key), len(draws.intercept)
    if fit and key in fit.seasons and "season_level" in fit.draws:
        level = fit.draws["season_level"][:, fit.seasons.index(key)]
        weights = fit.draws["drift"][:, fit.seasons.index(key)] if drifts else None
    elif drifts:
        level = draws.intercept + draws.sigma_year * rng.standard_t(drift.SEASON_TAILS, count)
        weights = (draws.drift_ratio * draws.sigma_p)[:, None] * rng.standard_normal((count, drift.MODES))
    else:
        level, weights = rng.normal(draws.intercept, draws.sigma_year), None
    expected = level[:, None] + draws.slope[:, None] * rows["flow_z"].to_numpy() + rows["log_effort"].to_numpy()
    if weights is None:
        return np.asarray(expected)
    return np.asarray(expected + draws.trend[:, None] * rows["time"].to_numpy() + weights @ drift.modes_at(rows).T)


def trait_effect(fit: CaptureFit | None, trials: pl.DataFrame, settings: Capture) -> np.ndarray:
    """How the released fish differ from wild ones on the logit scale, shaped (draw, trial)."""
    if fit is None or "beta_trait" not in fit.draws:
        return np.zeros((settings.draws, trials.height))
    return np.asarray(fit.draws["beta_trait"] @ traits_of(trials, settings).T)


def trial_offset(fit: CaptureFit | None, draws: SiteDraws, trials: pl.DataFrame, settings: Capture) -> np.ndarray:
    """A trial's logit p less its week's: its fish may differ, and it may fall in the hours that the trap fished."""
    return trait_effect(fit, trials, settings) + np.outer(draws.effort_in_trial - 1, trials["log_effort"].to_numpy())
