"""Draws of capture probability for every week of one season: Eq. 11, with a trial's own value where there is one."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import expit, logit

from springrun.config.models import Capture
from springrun.inference.predictor import Predictor
from springrun.inference.sampling import Draws, rng_for, seed_for
from springrun.models.capture.marked import log_passing_error
from springrun.models.capture.model import predict_as_packaged
from springrun.models.capture.trials import CaptureFit, Site, case_data, source_of

OF_THE_SITE = ("site_intercept", "site_slope", "site_sigma_p", "site_sigma_year")
LEAST_LOSS = 1.0  # in logit p, for a trial to be named as spoiled
BY_WEEK = ("usual", "trial_offset", "before_noise", "noise_sd", "case_logit_p", "predicted")


@dataclass(frozen=True)
class SeasonCapture:
    """Logits are shaped (draw, week)."""

    site: Site
    logit_p: np.ndarray
    usual: np.ndarray  # without the week's own deviate
    before_noise: np.ndarray  # without its normal part, which is the part that catch may inform
    noise_sd: np.ndarray  # (draw,); or (draw, week), from an edited program
    log_expansion: np.ndarray  # (week,): how far effort alone lowers logit p
    recapture_p_value: float | None
    spoiled: np.ndarray  # (week,): the chance that its trial was; NaN with no trial, or under another program


def predict_season(
    fit: CaptureFit | None, weeks: pl.DataFrame, trials: pl.DataFrame, settings: Capture, seed: int
) -> SeasonCapture:
    """`weeks` and `trials` are one season's."""
    return predict_seasons(fit, weeks, trials, settings, seed)[weeks["run_year"][0]]


def predict_seasons(
    fit: CaptureFit | None, weeks: pl.DataFrame, trials: pl.DataFrame, settings: Capture, seed: int
) -> dict[int, SeasonCapture]:
    """Draws of each week's capture probability at one site, by run year.

    Args:
        fit: To the trials. None where there are none to draw on.
        weeks: The site's weeks, from `inputs.prepare`.
        trials: Its trials.
        settings: Of the capture model.
        seed: The master seed.
    """
    traits = trials.select("run_year", "week", pl.col("^trait_.*$"))
    weeks = weeks.join(traits, on=["run_year", "week"], how="left", maintain_order="left")
    seasons = weeks.with_columns(pl.col("^trait_.*$").fill_null(0.0)).partition_by("run_year", maintain_order=True)
    if fit and fit.predictor:
        predicted = _by_program(fit, fit.predictor, seasons, settings, seed)
    else:
        predicted = [predict_as_packaged(fit, season, settings, seed) for season in seasons]
    captures = {}
    for season, (site, draws) in zip(seasons, predicted, strict=True):
        run_year = season["run_year"][0]
        passing = np.exp(log_passing_error(trials, run_year, settings.draws, seed))
        scale = season["share_of_days"].to_numpy() / passing[:, None]
        own = _with_trials(fit, season, site, draws, seed)
        captures[run_year] = replace(
            own, logit_p=scaled(own.logit_p, scale), before_noise=scaled(own.before_noise, scale)
        )
    return captures


def scaled(logit_p: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The logit of p x scale. It turns the chance of a marked fish into that of any of the week's wild fish."""
    if (scale == 1).all():
        return logit_p
    return np.asarray(logit((expit(logit_p) * scale).clip(1e-300, 0.999)))


def _by_program(
    fit: CaptureFit, predictor: Predictor, seasons: list[pl.DataFrame], settings: Capture, seed: int
) -> list[tuple[Site, Draws]]:
    """All of a site's seasons go in one call, so that they share its draws."""
    name = seasons[0]["site"][0]
    cases = case_data(pl.concat(seasons), fit, settings)
    draws = predictor.predict(cases, (*OF_THE_SITE, *BY_WEEK), seed_for(seed, "site", name))
    intercept, slope, sigma_p, sigma_year = (draws[key] for key in OF_THE_SITE)
    site = Site(intercept, slope, sigma_p, sigma_year, source_of(fit, name, settings))
    parts = {key: np.split(draws[key], len(seasons), axis=1) for key in BY_WEEK}
    return [(site, {key: parts[key][at] for key in BY_WEEK}) for at in range(len(seasons))]


def _with_trials(fit: CaptureFit | None, weeks: pl.DataFrame, site: Site, draws: Draws, seed: int) -> SeasonCapture:
    """A week with a trial takes that trial's own capture probability, less what sets a trial apart from its week.

    In the draws where the trial is spoiled, the week is as one with no trial, less any fall in its catch.
    """
    logit_p, log_expansion, p_value = draws["case_logit_p"], -weeks["log_effort"].to_numpy(), None
    spoiled = np.full(weeks.height, np.nan)
    tried = weeks.with_row_index("at").drop_nulls("released")
    if fit and tried.height:
        at, own = (
            tried["at"].to_numpy(),
            [fit.trials.index(key) for key in tried.select("site", "run_year", "week").rows()],
        )
        by_trial = fit.draws["logit_p"][:, own] - draws["trial_offset"][:, at]
        if "spoiled" in fit.draws:
            chance = fit.draws["spoiled"][:, own]
            rng = rng_for(seed, "spoiled", *tried.select("site", "run_year").row(0))
            untried = logit_p[:, at] + tried["catch_fall"].to_numpy()
            # A trial that fell no further than its catch lost no fish, however the program classes it.
            spoiled[at] = (chance * (by_trial < untried - LEAST_LOSS)).mean(axis=0)
            by_trial = np.where(chance > rng.random(chance.shape[::-1]).T, untried, by_trial)
        logit_p[:, at] = by_trial
        log_expansion[at] *= 1 - np.median(fit.draws.get("effort_in_trial", 1.0))
        p_value = _recapture_p_value(tried, (draws["usual"] + draws["trial_offset"])[:, at], draws["predicted"][:, at])
    return SeasonCapture(
        site, logit_p, draws["usual"], draws["before_noise"], draws["noise_sd"], log_expansion, p_value, spoiled
    )


def _recapture_p_value(trials: pl.DataFrame, expected_logit: np.ndarray, replicated: np.ndarray) -> float:
    """How often fresh trials, with fresh deviates, stray further from the prediction than these did."""
    expected = trials["released"].to_numpy() * expit(expected_logit)

    def discrepancy(recaptured: np.ndarray) -> np.ndarray:  # Freeman-Tukey
        return np.square(np.sqrt(recaptured) - np.sqrt(expected)).sum(axis=1)

    return float(np.mean(discrepancy(replicated) >= discrepancy(trials["recaptured"].to_numpy())))
