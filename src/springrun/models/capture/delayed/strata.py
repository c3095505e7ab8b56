"""A season's strata. They never cross a week's end, so that they add up to weeks."""

import numpy as np
import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.daily import by_week
from springrun.data.problems import listed
from springrun.data.schemas import WEEK_KEY
from springrun.models.capture.inputs import SEASON_KEY

col = pl.col


def weekly_strata(weeks: pl.DataFrame, season: Season) -> pl.DataFrame:
    """The weeks, with first_day and days."""
    last_day = season.end_column()
    first_day = pl.date(last_day.dt.year(), 1, 1) + pl.duration(weeks=col("week") - 1)
    return weeks.with_columns(first_day=first_day, days=(last_day - first_day).dt.total_days() + 1)


def short_strata(weeks: pl.DataFrame, catch_days: pl.DataFrame, season: Season, stratum_days: int) -> pl.DataFrame:
    """Each week cut into strata, with their own catch and effort. A week's last stratum may be shorter."""
    days = weekly_strata(weeks, season).with_columns(day=pl.int_ranges("days")).explode("day")
    days = days.with_columns(date=col("first_day") + pl.duration(days="day"), part=col("day") // stratum_days)
    usual = catch_days.group_by("site").agg(usual_hours=col("hours_fished").median())
    fished = catch_days.join(usual, on="site").select(
        "site", "date", caught="count", day_effort=col("hours_fished") / col("usual_hours")
    )
    days = days.join(fished, on=["site", "date"], how="left", maintain_order="left")
    is_sampled = col("count").first().is_not_null() & (col("caught").count() > 0)
    strata = days.group_by(*WEEK_KEY, "part", maintain_order=True).agg(
        col("position", "mainstem", "flow_z", "released").first(),
        first_day=col("date").first(),
        days=pl.len().cast(pl.Int64),
        unmarked=pl.when(is_sampled).then(col("caught").sum().round().cast(pl.Int64)),
        log_effort=pl.when(is_sampled).then((col("day_effort").sum() / pl.len()).log().round(6)).otherwise(0.0),
    )
    return strata.drop("part").with_columns(length=col("days") / stratum_days)


def sum_by_week(values: np.ndarray, strata: pl.DataFrame) -> np.ndarray:
    """The last axis of `values` runs over one season's strata."""
    return np.asarray(np.add.reduceat(values, np.flatnonzero(strata["week"].is_first_distinct()), axis=-1))


def mean_by_week(values: np.ndarray, strata: pl.DataFrame) -> np.ndarray:
    return np.asarray(sum_by_week(values, strata) / sum_by_week(np.ones(strata.height), strata))


def with_daily_catch(weeks: pl.DataFrame, catch_days: pl.DataFrame, season: Season, notes: list[str]) -> pl.DataFrame:
    """Only the seasons whose every sampled week has its days."""
    known = by_week(catch_days, season).select(WEEK_KEY).unique()
    lacking = weeks.drop_nulls("count").join(known, on=WEEK_KEY, how="anti").select(SEASON_KEY).unique()
    if lacking.height:
        names = listed(lacking.sort(SEASON_KEY).select(pl.format("{} {}", *SEASON_KEY)).to_series())
        notes.append(f"{lacking.height} seasons have weeks with no daily catch, and are left out: {names}.")
    return weeks.join(lacking, on=SEASON_KEY, how="anti", maintain_order="left")
