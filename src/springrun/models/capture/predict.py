"""Draws of capture probability for every week of one season: Eq. 11, with a trial's own value where there is one."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Capture
from springrun.inference.predictor import Predictor
from springrun.inference.sampling import Draws, seed_for
from springrun.models.capture import fit as fitting
from springrun.models.capture.fast.predictions import predict_weeks

OF_THE_SITE = ("site_intercept", "site_slope", "site_sigma_p", "site_sigma_year")
BY_WEEK = ("usual", "trial_offset", "before_noise", "noise_sd", "case_logit_p", "predicted")


@dataclass(frozen=True)
class SeasonCapture:
    """Logits are shaped (draw, week)."""

    site: fitting.Site
    logit_p: np.ndarray
    usual: np.ndarray  # without the week's own deviate
    before_noise: np.ndarray  # without its normal part, which is the part that catch may inform
    noise_sd: np.ndarray  # (draw,); or (draw, week), from an edited program
    log_expansion: np.ndarray  # (week,): how far effort alone lowers logit p
    recapture_p_value: float | None


def predict_season(
    fit: fitting.CaptureFit | None, weeks: pl.DataFrame, trials: pl.DataFrame, settings: Capture, seed: int
) -> SeasonCapture:
    """`weeks` and `trials` are one season's."""
    return predict_seasons(fit, weeks, trials, settings, seed)[weeks["run_year"][0]]


def predict_seasons(
    fit: fitting.CaptureFit | None, weeks: pl.DataFrame, trials: pl.DataFrame, settings: Capture, seed: int
) -> dict[int, SeasonCapture]:
    """`weeks` and `trials` are one site's. Gives each run year's draws."""
    traits = trials.select("run_year", "week", pl.col("^trait_.*$"))
    weeks = weeks.join(traits, on=["run_year", "week"], how="left", maintain_order="left")
    seasons = weeks.with_columns(pl.col("^trait_.*$").fill_null(0.0)).partition_by("run_year", maintain_order=True)
    if fit and fit.predictor:
        predicted = _by_program(fit, fit.predictor, seasons, settings, seed)
    else:
        predicted = [predict_weeks(fit, season, settings, seed) for season in seasons]
    return {
        season["run_year"][0]: _with_trials(fit, season, *own) for season, own in zip(seasons, predicted, strict=True)
    }


def _by_program(
    fit: fitting.CaptureFit, predictor: Predictor, seasons: list[pl.DataFrame], settings: Capture, seed: int
) -> list[tuple[fitting.Site, Draws]]:
    """All of a site's seasons go in one call, so that they share its draws."""
    name = seasons[0]["site"][0]
    cases = fitting.case_data(pl.concat(seasons), fit, settings)
    draws = predictor.predict(cases, (*OF_THE_SITE, *BY_WEEK), seed_for(seed, "site", name))
    intercept, slope, sigma_p, sigma_year = (draws[key] for key in OF_THE_SITE)
    site = fitting.Site(intercept, slope, sigma_p, sigma_year, fitting.source_of(fit, name, settings))
    parts = {key: np.split(draws[key], len(seasons), axis=1) for key in BY_WEEK}
    return [(site, {key: parts[key][at] for key in BY_WEEK}) for at in range(len(seasons))]


def _with_trials(
    fit: fitting.CaptureFit | None, weeks: pl.DataFrame, site: fitting.Site, draws: Draws
) -> SeasonCapture:
    """A week with a trial takes that trial's own capture probability, less what sets a trial apart from its week."""
    logit_p, log_expansion, p_value = draws["case_logit_p"], -weeks["log_effort"].to_numpy(), None
    tried = weeks.with_row_index("at").drop_nulls("released")
    if fit and tried.height:
        at, own = (
            tried["at"].to_numpy(),
            [fit.trials.index(key) for key in tried.select("site", "run_year", "week").rows()],
        )
        logit_p[:, at] = fit.draws["logit_p"][:, own] - draws["trial_offset"][:, at]
        log_expansion[at] *= 1 - np.median(fit.draws.get("effort_in_trial", 1.0))
        p_value = _recapture_p_value(tried, (draws["usual"] + draws["trial_offset"])[:, at], draws["predicted"][:, at])
    return SeasonCapture(
        site, logit_p, draws["usual"], draws["before_noise"], draws["noise_sd"], log_expansion, p_value
    )


def _recapture_p_value(trials: pl.DataFrame, expected_logit: np.ndarray, replicated: np.ndarray) -> float:
    """How often fresh trials, with fresh deviates, stray further from the prediction than these did."""
    expected = trials["released"].to_numpy() * expit(expected_logit)

    def discrepancy(recaptured: np.ndarray) -> np.ndarray:  # Freeman-Tukey
        return np.square(np.sqrt(recaptured) - np.sqrt(expected)).sum(axis=1)

    return float(np.mean(discrepancy(replicated) >= discrepancy(trials["recaptured"].to_numpy())))
