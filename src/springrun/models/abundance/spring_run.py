"""The spring-run share of each week's fish: Eq. 19."""

import numpy as np
import polars as pl

from springrun.inference.sampling import rng_for
from springrun.inference.summaries import beta_draws


def proportions(weeks: pl.DataFrame, spring_run: pl.DataFrame, count: int, seed: int) -> tuple[np.ndarray, int] | None:
    """Draws shaped (draw, week) for one season, and how many weeks took the nearest week's value for want of their
    own.
    """
    given = weeks.select("site", "run_year", "week").join(
        spring_run, on=["site", "run_year", "week"], how="left", maintain_order="left"
    )
    known = np.flatnonzero(given["mean"].is_not_null())
    if not known.size:
        return None
    nearest = given[known[np.abs(np.arange(given.height)[:, None] - known).argmin(axis=1)]]
    rng = rng_for(seed, "spring run", weeks["site"][0], weeks["run_year"][0])
    return beta_draws(nearest["mean"].to_numpy(), nearest["sd"].to_numpy(), count, rng), given.height - known.size
