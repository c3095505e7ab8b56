"""What a trial's marked fish did that the wild fish did not: some never passed the trap, and some passed late."""

import numpy as np
import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.daily import by_week
from springrun.data.problems import listed
from springrun.data.schemas import WEEK_KEY
from springrun.inference.sampling import rng_for

col = pl.col
NEIGHBOURS = (-2, -1, 1, 2)  # weeks
FEW_FISH = 5  # added to each week's catch, so that a fall among a handful of fish says little


def of_those_passing(trials: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """With `released` as the marked fish that passed the trap, as in BTSPAS's model of fall-back."""
    if given := trials["share_passing"].count():
        others = (
            f" The other {trials.height - given} give none, so all their fish count." if given < trials.height else ""
        )
        notes.append(f"In {given} trials only `share_passing` of the marked fish count as released.{others}")
    passing = (col("released") * col("share_passing").fill_null(1)).round().cast(pl.Int64)
    return trials.with_columns(released=pl.max_horizontal(passing, "recaptured", 1))


def log_passing_error(trials: pl.DataFrame, run_year: int, count: int, seed: int) -> np.ndarray:
    """Draws of ln(true share passing / the given one) for one season, from one site's trials.

    Trials that give the same share from the same size of sample have one error. A season with no trials rests on all
    of the site's, and so takes their error.
    """
    own = trials.filter(run_year=run_year) if run_year in trials["run_year"] else trials
    samples = own.drop_nulls(["share_passing", "passing_sample"]).group_by("site", "share_passing", "passing_sample")
    error = np.zeros(count)
    for site, share, size, released in sorted(samples.agg(col("released").sum()).rows()):
        drawn = rng_for(seed, "share passing", site, share, size).beta(
            share * size + 0.5, (1 - share) * size + 0.5, count
        )
        error += np.log(drawn / share) * released / own["released"].sum()
    return error


def in_weeks_of_passage(trials: pl.DataFrame, season: Season, notes: list[str]) -> pl.DataFrame:
    """Each trial under the week in which most of its fish passed, since it measured that week's efficiency."""
    if (late := trials.filter(col("weeks_late") > 0)).is_empty():
        return trials
    sites = listed(f"{count} at {site}" for site, count in late.group_by("site").len().sort("site").rows())
    notes.append(f"These trials' fish passed in a later week than their release's, and count for that week: {sites}.")
    moved = by_week(late.with_columns(date=season.day_of_passage()), season).drop("date")
    every = pl.concat([trials.join(late, on=WEEK_KEY, how="anti"), moved]).sort(*WEEK_KEY, "released", "recaptured")
    # Where two fall in one week, the larger describes their fish.
    weeks = every.group_by(WEEK_KEY, maintain_order=True).agg(
        col("released", "recaptured").sum(), pl.exclude(*WEEK_KEY, "released", "recaptured").last()
    )
    return weeks.select(trials.columns)


def catch_fall() -> pl.Expr:
    """ln of a week's catch over its neighbours', for the same effort, where that is below 0. For weeks in order."""
    level = (col("count") + FEW_FISH).log() - col("log_effort") - col("length").log()
    neighbours = pl.concat_list(level.shift(step).over("site", "run_year") for step in NEIGHBOURS).list.median()
    return (level - neighbours).clip(upper_bound=0).fill_null(0.0).round(4)
