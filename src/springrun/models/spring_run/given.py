"""Draws of the proportions in a user's spring_run.csv."""

import numpy as np
import polars as pl
from scipy.special import betaincinv, expit, logit

from springrun.data.calendar import Season
from springrun.inference.sampling import rng_for
from springrun.models.spring_run.genotypes import positions
from springrun.models.spring_run.mixes import nearest

col = pl.col


def by_week(rows: pl.DataFrame, season: Season) -> pl.DataFrame:
    """The mean and sd for each week of the window, averaged over the seasons in `rows`; empty where there are none."""
    averaged = rows.group_by("week").agg(col("mean", "sd").sort().mean())
    return positions(season).join(averaged, on="week", how="left", maintain_order="left")


def draw_given(weeks: pl.DataFrame, count: int, seed: int, site: str, run_year: int) -> np.ndarray:
    """Beta draws shaped (draw, week), the nearest week's where one has none. A draw is high or low in every week."""
    filled = weeks[nearest(weeks["mean"].is_not_null().to_numpy())]
    mean, sd = filled["mean"].to_numpy(), filled["sd"].to_numpy()
    varies = sd > 0
    size = np.maximum(mean[varies] * (1 - mean[varies]) / sd[varies] ** 2 - 1, 1e-3)
    quantile = rng_for(seed, "spring run", site, run_year).random((count, 1))
    draws = np.tile(mean, (count, 1))
    draws[:, varies] = betaincinv(mean[varies] * size, (1 - mean[varies]) * size, quantile)
    return draws


def in_another_season(shares: np.ndarray, season_sd: float, seed: int, run_year: int) -> np.ndarray:
    """Other seasons' shares, moved by this season's unknown effect, which every trap shares."""
    effect = rng_for(seed, "borrowed season", run_year).normal(0, season_sd, (len(shares), 1))
    return np.asarray(expit(logit(shares) + effect))
