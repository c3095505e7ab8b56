"""Abundance so far, fitted to the weeks so far alone."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.inference.summaries import cv, log_sd
from springrun.models.abundance import spring_run
from springrun.models.abundance.fit import SeasonFit
from springrun.models.forecast.combine import SoFar
from springrun.models.timing.inputs import MIN_LOG_SD

MIN_WEEKS = 3


@dataclass(frozen=True)
class Progress:
    weeks: pl.DataFrame
    cumulative: np.ndarray  # (draw, week)
    filled: int  # weeks that borrowed a spring-run proportion

    @property
    def so_far(self) -> SoFar:
        fish = self.cumulative[:, -1]
        return SoFar(float(np.log(max(fish.mean(), 1e-30))), max(float(log_sd(cv(fish))), MIN_LOG_SD))


def usable_weeks(weeks: pl.DataFrame) -> pl.DataFrame | None:
    """Up to the last sampled week: past it, the timing model knows more than the spline does."""
    sampled = np.flatnonzero(weeks["unmarked"].is_not_null())
    return weeks.head(int(sampled[-1]) + 1) if len(sampled) >= MIN_WEEKS else None


def progress(weeks: pl.DataFrame, fit: SeasonFit, run: str, proportions: pl.DataFrame, seed: int) -> Progress | None:
    """None when the spring run is wanted and the season has no proportions yet."""
    found = spring_run.proportions(weeks, proportions, len(fit.weekly), seed) if run == "spring" else (np.ones(1), 0)
    return Progress(weeks, (fit.weekly * found[0]).cumsum(axis=1), found[1]) if found else None
