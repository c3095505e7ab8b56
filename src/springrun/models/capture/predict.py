"""Draws of capture probability for every week of one season: Eq. 11, with a trial's own value where there is one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.models import Capture
from springrun.inference.sampling import rng_for
from springrun.models.capture import fit as fitting
from springrun.models.capture import validation


@dataclass(frozen=True)
class SeasonCapture:
    """Logits are shaped (draw, week)."""

    site: fitting.SiteDraws
    logit_p: np.ndarray
    usual: np.ndarray  # without the week's own deviate
    before_noise: np.ndarray  # without its normal part, which is the part that catch may inform
    noise_sd: np.ndarray  # (draw,)
    log_expansion: np.ndarray  # (week,): how far effort alone lowers logit p
    recapture_p_value: float | None


def predict_season(
    fit: fitting.CaptureFit | None, weeks: pl.DataFrame, trials: pl.DataFrame, settings: Capture, seed: int
) -> SeasonCapture:
    """`weeks` and `trials` are one season's."""
    site, run_year = weeks.select("site", "run_year").row(0)
    draws, rng = fitting.site_draws(fit, site, settings, seed), rng_for(seed, "weekly deviates", site, run_year)
    usual = fitting.expected_logit(fit, draws, weeks, seed)
    before_noise = usual + draws.losses(weeks.height, rng_for(seed, "weekly losses", site, run_year))
    logit_p = before_noise + draws.noise_sd[:, None] * rng.standard_normal((weeks.height, settings.draws)).T  # Eq. 11b
    log_expansion, p_value = -weeks["log_effort"].to_numpy(), None
    tried = trials.join(weeks.select("week", "position"), on="week", maintain_order="left")
    if fit and tried.height:
        at, own = tried["position"].to_numpy(), [fit.trials.index((site, run_year, week)) for week in tried["week"]]
        unlike_the_week = fitting.trial_offset(fit, draws, tried, settings)
        logit_p[:, at] = fit.draws["logit_p"][:, own] - unlike_the_week
        log_expansion[at] *= 1 - np.median(draws.effort_in_trial)
        losses = before_noise[:, at] - usual[:, at]
        p_value = validation.recapture_p_value(tried, usual[:, at] + unlike_the_week, draws.noise_sd, rng, losses)
    return SeasonCapture(draws, logit_p, usual, before_noise, draws.noise_sd, log_expansion, p_value)
