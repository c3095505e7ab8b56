"""A season's strata, and a site's releases and recaptures as stan/capture_delayed.stan takes them.

Strata never cross a week's end, so that they add up to weeks.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.data.calendar import Season
from springrun.data.prepare.daily import by_week
from springrun.data.problems import listed
from springrun.data.schemas import WEEK_KEY
from springrun.models.capture.inputs import SEASON_KEY

col = pl.col
RELEASE = ["site", "release_id"]
VARIANCE_OF_WEEKS, VARIANCE_OF_STRATA = 0.2, 0.05  # rough, on the logit scale, for the sampler's coordinates only
VARIANCE_OF_A_FISH, FIRST_DAY = 0.3, 0.35  # as rough, for ln(travel time), and the time of one caught that day
NO_CASES: dict[str, Any] = {
    "scored": 0,
    "n_cases": 0,
    "n_case_weeks": 0,
    "case_week": np.zeros(0, int),
    "fitted_season": 0,
    "fitted_week": np.zeros(0, int),
    "fitted_stratum": np.zeros(0, int),
    "case_flow": np.zeros(0),
    "case_log_effort": np.zeros(0),
}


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
    """The mean over each week's `strata` of `values`, whose last axis is the stratum."""
    return np.asarray(sum_by_week(values, strata) / sum_by_week(np.ones(strata.height), strata))


def with_daily_catch(weeks: pl.DataFrame, catch_days: pl.DataFrame, season: Season, notes: list[str]) -> pl.DataFrame:
    """Only the seasons whose every sampled week has its days."""
    known = by_week(catch_days, season).select(WEEK_KEY).unique()
    lacking = weeks.drop_nulls("count").join(known, on=WEEK_KEY, how="anti").select(SEASON_KEY).unique()
    if lacking.height:
        names = listed(lacking.sort(SEASON_KEY).select(pl.format("{} {}", *SEASON_KEY)).to_series())
        notes.append(f"{lacking.height} seasons have weeks with no daily catch, and are left out: {names}.")
    return weeks.join(lacking, on=SEASON_KEY, how="anti", maintain_order="left")


def usable_fish(fish: pl.DataFrame, weeks: pl.DataFrame, season: Season, notes: list[str]) -> pl.DataFrame:
    """The marked fish of the trials in `weeks`, where the dated releases add up to the week's trial.

    So whatever was excluded or corrected by the week is not taken back in by the day.
    """
    fish, trials = by_week(fish, season), weeks.drop_nulls("released")
    totals = fish.group_by(WEEK_KEY).agg(
        col("recaptured").sum(), col("released").filter(col("release_id").is_first_distinct()).sum()
    )
    whole = totals.join(trials, on=[*WEEK_KEY, "released", "recaptured"], how="semi")
    if lacking := trials.height - whole.height:
        notes.append(f"{lacking} of {trials.height} weekly trials lack their recaptures' dates, and are set aside.")
    return fish.join(whole, on=WEEK_KEY, how="semi", maintain_order="left")


@dataclass(frozen=True)
class Layout:
    """One site's releases, laid out for the program."""

    releases: pl.DataFrame
    reached: pl.DataFrame  # the strata that they inform: run_year, week and first_day, with the program's numbers
    data: dict[str, Any]
    not_counted: int  # fish caught after the season's window, or later than max_travel_days

    def cases(self, strata: pl.DataFrame) -> dict[str, Any]:
        """All the strata of one season."""
        own = self.reached.filter(run_year=strata["run_year"][0])
        weeks = strata.unique("week", keep="first", maintain_order=True)
        return {
            "n_cases": strata.height,
            "n_case_weeks": weeks.height,
            "case_week": strata["week"].rle_id().to_numpy().astype(int) + 1,
            "fitted_season": own["season"][0] if own.height else 0,
            "fitted_week": _numbers(weeks, own, "week", "week_number"),
            "fitted_stratum": _numbers(strata, own, "first_day", "stratum"),
            "case_flow": weeks["flow_z"].to_numpy(),
            "case_log_effort": strata["log_effort"].to_numpy(),
        }


def _numbers(cases: pl.DataFrame, reached: pl.DataFrame, key: str, number: str) -> np.ndarray:
    known = dict(reached.select(key, number).rows())
    return np.array([known.get(value, 0) for value in cases[key]], int)


def lay_out(fish: pl.DataFrame, strata: pl.DataFrame, max_travel_days: int) -> Layout | None:
    """None if the trap never fished while marked fish could arrive."""
    releases = fish.unique("release_id").sort("date", "release_id").with_row_index("release", 1)
    cells = _cells(releases, fish, strata, max_travel_days)
    # A recapture shows that the trap fished, even where its catch is not on record.
    fished = col("unmarked").is_not_null() | (col("recaptured") > 0)
    reached = cells.drop_nulls("first_day").group_by("first_day").agg(col("recaptured", "arrivals").sum())
    reached = strata.drop("recaptured", strict=False).join(reached, on="first_day").filter(fished)
    if reached.is_empty():
        return None
    reached = reached.sort("first_day").with_row_index("stratum", 1)
    reached = reached.with_columns(
        season=col("run_year").rle_id() + 1, week_number=pl.struct("run_year", "week").rle_id() + 1
    )
    cells = cells.join(reached.select("first_day", "stratum"), on="first_day", how="left", maintain_order="left")
    cells = cells.with_columns(recaptured=pl.when(col("stratum").is_not_null()).then("recaptured").otherwise(0))
    data = _strata_data(reached) | _rough_travel(cells)
    data |= {
        "short_strata": int(strata.select(WEEK_KEY).is_duplicated().any()),
        "n_releases": releases.height,
        "n_cells": cells.height,
        "released": releases["released"].to_numpy(),
        "release": cells["release"].to_numpy().astype(int),
        "stratum": cells["stratum"].fill_null(reached.height + 1).to_numpy().astype(int),
        "end_days": cells["end_days"].to_numpy(),
        "recaptured": cells["recaptured"].to_numpy().astype(float),
    }
    counted = cells.group_by("release").agg(col("recaptured").sum())
    releases = releases.drop("recaptured", "caught_on").join(counted, on="release", maintain_order="left")
    not_counted = int(fish["recaptured"].sum()) - int(cells["recaptured"].sum())
    return Layout(releases, reached, data | NO_CASES, not_counted)


def _cells(releases: pl.DataFrame, fish: pl.DataFrame, strata: pl.DataFrame, max_travel_days: int) -> pl.DataFrame:
    """A row for each release and day. first_day names its stratum, and is empty beyond the season."""
    horizon = pl.when(col("test_days") > 0).then(col("test_days").floor()).otherwise(max_travel_days).cast(pl.Int64)
    days = releases.select("release", "release_id", "released", "date", lag=pl.int_ranges(horizon + 1)).explode("lag")
    calendar = strata.select("first_day", day=pl.int_ranges("days")).explode("day")
    calendar = calendar.select("first_day", caught_on=col("first_day") + pl.duration(days="day"))
    days = (
        days.with_columns(caught_on=col("date") + pl.duration(days="lag"))
        .join(calendar, on="caught_on", how="left")
        .join(fish.select("release_id", "caught_on", "recaptured"), on=["release_id", "caught_on"], how="left")
        .with_columns(col("recaptured").fill_null(0))
        .sort("release", "lag")
    )
    pooled_share = col("recaptured").sum().over("lag") / col("recaptured").sum().clip(1)
    # Crews empty the trap in the morning, so a fish counted a day after its release took about that long.
    return days.with_columns(arrivals=col("released") * pooled_share, end_days=col("lag") + 0.5)


def _strata_data(reached: pl.DataFrame) -> dict[str, Any]:
    counts = [col("recaptured", "arrivals").sum(), (col("recaptured") > 0).sum().alias("parts")]
    reached = reached.with_columns(col("arrivals") * col("log_effort").exp())
    weeks = reached.group_by("week_number", maintain_order=True).agg(col("season", "flow_z").first(), *counts)
    seasons = weeks.group_by("season", maintain_order=True).agg(counts)
    return {
        "n_seasons": seasons.height,
        "n_weeks": weeks.height,
        "n_strata": reached.height,
        "season": weeks["season"].to_numpy().astype(int),
        "week": reached["week_number"].to_numpy().astype(int),
        "flow": weeks["flow_z"].to_numpy(),
        "log_effort": reached["log_effort"].to_numpy(),
        "season_guess": _rough_logit(seasons),
        "season_precision": _rough_precision(seasons, VARIANCE_OF_WEEKS),
        "week_guess": _rough_logit(weeks),
        "week_precision": _rough_precision(weeks, VARIANCE_OF_STRATA if weeks.height < reached.height else 0),
        "stratum_guess": _rough_logit(reached),
        "stratum_precision": reached["recaptured"].to_numpy().astype(float),
    }


def _rough_travel(cells: pl.DataFrame) -> dict[str, np.ndarray]:
    log_days = col("lag").cast(pl.Float64).clip(FIRST_DAY).log()
    releases = cells.group_by("release", maintain_order=True).agg(
        days_guess=((log_days * col("recaptured")).sum() / col("recaptured").sum().clip(1)).round(6),
        days_precision=(pl.len() > 1) * col("recaptured").sum() / VARIANCE_OF_A_FISH,  # one day says nothing of it
    )
    return {name: releases[name].to_numpy() for name in ("days_guess", "days_precision")}


def _rough_logit(counts: pl.DataFrame) -> np.ndarray:
    recaptured, arrivals = counts["recaptured"].to_numpy(), counts["arrivals"].to_numpy()
    return np.asarray(logit((recaptured + 0.5) / (np.maximum(arrivals, recaptured) + 1))).round(6)


def _rough_precision(counts: pl.DataFrame, variance_of_parts: float) -> np.ndarray:
    sampling_variance = 1 / (counts["recaptured"].to_numpy() + 0.1)
    return np.asarray(1 / (sampling_variance + variance_of_parts / (counts["parts"].to_numpy() + 1)))
