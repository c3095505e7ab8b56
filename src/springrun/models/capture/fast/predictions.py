"""The generated quantities of the three capture programs, in NumPy."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Capture
from springrun.config.priors import Priors
from springrun.inference.sampling import Draws, rng_for
from springrun.models.capture.covariates import CONDITION, TRAIT, effect_matrix
from springrun.models.capture.trials import (
    MODES,
    OTHER_SITES,
    OWN_TRIALS,
    CaptureFit,
    Site,
    modes_at,
    source_of,
)


@dataclass(frozen=True)
class SiteDraws(Site):
    """With the drift model's further parameters, which have no effect without it."""

    trend: np.ndarray
    drift_ratio: np.ndarray
    tail: np.ndarray
    effort_in_trial: np.ndarray
    spoiled_share: np.ndarray
    spoil: tuple[float, float]  # the mean and SD of a spoiled trial's loss
    season_df: float
    most_loss: float = np.inf

    @property
    def noise_sd(self) -> np.ndarray:
        """Of the normal part of a week's deviate."""
        return np.asarray(self.sigma_p * np.sqrt(1 - self.tail**2))

    def losses(self, weeks: int, rng: np.random.Generator) -> np.ndarray:
        """The skewed part, whose mean is zero but for the limit, shaped (draw, week)."""
        scale, chances = self.sigma_p * self.tail, -np.expm1(-rng.exponential(size=(weeks, len(self.tail))))
        within_limit = -np.expm1(-self.most_loss / scale.clip(1e-30))
        return np.asarray(scale * (1 + np.log1p(-chances * within_limit))).T


def _prior_draws(priors: Priors, drifts: bool, count: int, rng: np.random.Generator) -> Draws:
    """For a site with no fit to draw on."""
    shared = {
        "sigma_p": priors["sigma_p"]["sd"] * np.abs(rng.standard_normal(count)),
        "effort_in_trial": np.ones(count),
    }
    if not drifts:
        return shared

    def gamma(name: str) -> np.ndarray:
        return rng.gamma(priors[name]["shape"], 1 / priors[name]["rate"], count)

    typical, trend = priors["typical_sigma_p"], priors["mu_trend"]
    site_spread = np.exp(rng.normal(0, priors["site_spread"]["log_sd"], (2, count)))
    return {
        "sigma_p": rng.lognormal(np.log(typical["median"]), typical["log_sd"], count) * site_spread[0],
        "sigma_year": gamma("typical_sigma_year") * site_spread[1],
        "beta_trend": rng.normal(trend["mean"], np.hypot(trend["sd"], priors["beta_trend"]["sd"]), count),
        "drift_ratio": gamma("drift_ratio"),
        "tail": rng.uniform(priors["tail"]["lower"], priors["tail"]["upper"], count),
        "effort_in_trial": rng.random(count),
        "spoiled_share": rng.beta(priors["spoiled_share"]["a"], priors["spoiled_share"]["b"], count),
    }


def site_draws(fit: CaptureFit | None, site: str, settings: Capture, seed: int) -> SiteDraws:
    rng, count, priors = rng_for(seed, "site", site), settings.draws, settings.prior_numbers()
    source = source_of(fit, site, settings)
    if fit and source == OWN_TRIALS:
        lender = np.full(count, fit.sites.index(site))
    else:
        lender = rng.integers(len(fit.sites) if fit else 1, size=count)
    draws = _prior_draws(priors, settings.drifts, count, rng) | (fit.draws if fit else {})

    def value(name: str) -> np.ndarray:
        found = draws.get(name, np.zeros(count))
        return found[np.arange(count), lender] if found.ndim == 2 else found

    if source == OWN_TRIALS:
        intercept, slope = value("beta_site"), value("beta_flow")
    elif source == OTHER_SITES:
        intercept, slope = (rng.normal(value(f"mu_{name}"), value(f"sigma_{name}")) for name in ("site", "flow"))
    else:
        intercept, slope = rng.normal(priors["mu_site"]["mean"], priors["mu_site"]["sd"], count), np.zeros(count)
    of_drift = {name: value(name) for name in ("drift_ratio", "tail", "effort_in_trial", "spoiled_share")}
    return SiteDraws(
        intercept,
        slope,
        value("sigma_p"),
        value("sigma_year"),
        source,
        value("beta_trend"),
        **of_drift,
        spoil=(priors["spoiled_loss"]["mean"], priors["spoiled_loss"]["sd"]),
        season_df=priors["season_level"]["df"],
        most_loss=priors["week_loss"]["upper"],
    )


def expected_logit(fit: CaptureFit | None, draws: SiteDraws, rows: pl.DataFrame, seed: int) -> np.ndarray:
    """Eq. 11a without the weekly deviate, shaped (draw, row), for rows of one site and season."""
    key, drifts = (rows["site"][0], rows["run_year"][0]), bool(draws.tail.any())
    rng, count = rng_for(seed, "year effect", *key), len(draws.intercept)
    if fit and key in fit.seasons and "season_level" in fit.draws:
        level = fit.draws["season_level"][:, fit.seasons.index(key)]
        weights = fit.draws["drift"][:, fit.seasons.index(key)] if drifts else None
    elif drifts:
        level = draws.intercept + draws.sigma_year * rng.standard_t(draws.season_df, count)
        weights = (draws.drift_ratio * draws.sigma_p)[:, None] * rng.standard_normal((count, MODES))
    else:
        level, weights = rng.normal(draws.intercept, draws.sigma_year), None
    expected = level[:, None] + draws.slope[:, None] * rows["flow_z"].to_numpy() + rows["log_effort"].to_numpy()
    if weights is None:
        return np.asarray(expected)
    return np.asarray(expected + draws.trend[:, None] * rows["time"].to_numpy() + weights @ modes_at(rows).T)


def trait_effect(fit: CaptureFit | None, trials: pl.DataFrame, settings: Capture, only: str = "") -> np.ndarray:
    """What the covariates add to logit p, shaped (draw, row). `only` is as in `effect_matrix`."""
    if fit is None or "beta_trait" not in fit.draws:
        return np.zeros((settings.draws, trials.height))
    return np.asarray(fit.draws["beta_trait"] @ effect_matrix(trials, only).T)


def trial_offset(fit: CaptureFit | None, draws: SiteDraws, trials: pl.DataFrame, settings: Capture) -> np.ndarray:
    """A trial's logit p less its week's: its fish may differ, and it may fall in the hours that the trap fished."""
    of_effort = np.outer(draws.effort_in_trial - 1, trials["log_effort"].to_numpy())
    return np.asarray(trait_effect(fit, trials, settings, TRAIT) + of_effort)


def predict_weeks(fit: CaptureFit | None, weeks: pl.DataFrame, settings: Capture, seed: int) -> tuple[Site, Draws]:
    """For one season. The draws have the program's names, and are shaped (draw, week), but noise_sd is by draw."""
    site, run_year = weeks.select("site", "run_year").row(0)
    draws, rng = site_draws(fit, site, settings, seed), rng_for(seed, "weekly deviates", site, run_year)
    usual = expected_logit(fit, draws, weeks, seed) + trait_effect(fit, weeks, settings, CONDITION)
    offset = trial_offset(fit, draws, weeks, settings)
    before_noise = usual + draws.losses(weeks.height, rng_for(seed, "weekly losses", site, run_year))
    logit_p = before_noise + draws.noise_sd[:, None] * rng.standard_normal((weeks.height, settings.draws)).T  # Eq. 11b
    tried, recaptures = weeks["released"].is_not_null().to_numpy(), np.zeros(usual.shape, int)
    recaptures[:, tried] = rng.binomial(weeks["released"].drop_nulls(), expit((logit_p + offset)[:, tried]))
    return draws, {
        "usual": usual,
        "trial_offset": offset,
        "before_noise": before_noise,
        "noise_sd": draws.noise_sd,
        "case_logit_p": logit_p,
        "predicted": recaptures,
    }
