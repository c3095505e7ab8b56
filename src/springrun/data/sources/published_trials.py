"""The publishers' weekly trials, with what only their records of single releases say."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.daily import by_week
from springrun.data.prepare.marked_fish import marked_fish
from springrun.data.prepare.trials import barren_seasons, releases_by_week
from springrun.data.problems import listed
from springrun.data.schemas import WEEK_KEY
from springrun.data.sources.r_files import read_r

col = pl.col
SEASON = Season(45, 22)
RELEASE = ["site", "release_id"]


def read_trials(files: Mapping[str, Path], notes: list[str]) -> pl.DataFrame:
    """Their table counts a release with only empty counts as one that recaptured none.

    Those are set aside; but the reports' data, which have no list of seasons, stay as they were published.
    """
    releases = _releases(files)
    trials = read_r(files["trials"]).rename({"number_released": "released", "number_recaptured": "recaptured"})
    trials = trials.cast(dict.fromkeys(("run_year", "week", "released", "recaptured"), pl.Int64))
    uncounted = (
        by_week(_uncounted(releases, files["recaptures"]), SEASON).join(trials, on=WEEK_KEY, how="semi").sort(RELEASE)
    )
    named = f"{uncounted.height} releases have only empty recapture counts"
    if uncounted.height and {"seasons", "model_years"}.isdisjoint(files):
        notes.append(
            f"Warning: {named}, and stay as the trials with no recaptures that were published: {_names(uncounted)}."
        )
    elif uncounted.height:
        notes.append(f"{named}, and are set aside: {_names(uncounted)}.")
        trials, releases = (
            _without(trials, uncounted),
            releases.join(uncounted, on=RELEASE, how="anti", maintain_order="left"),
        )
    notes += barren_seasons(trials)
    return trials.join(releases_by_week(releases, SEASON).drop("released", "recaptured"), on=WEEK_KEY, how="left")


def read_marked_fish(files: Mapping[str, Path]) -> pl.DataFrame:
    """The day of each recapture, for the releases that have a count of them."""
    recaptures = read_r(files["recaptures"]).select(*RELEASE, "count", col("date").cast(pl.Int32).cast(pl.Date))
    releases = _releases(files).drop("recaptured").drop_nulls([*RELEASE, "date", "released"])
    totals = recaptures.group_by(RELEASE).agg(recaptured=col("count").sum())
    counted = releases.join(_uncounted(releases, files["recaptures"]), on=RELEASE, how="anti").join(
        totals, on=RELEASE, how="left"
    )
    return marked_fish(counted.with_columns(col("recaptured").fill_null(0)), recaptures)


def _releases(files: Mapping[str, Path]) -> pl.DataFrame:
    return read_r(files["releases"]).select(
        *RELEASE,
        date=pl.from_epoch(col("date_released").cast(pl.Int64)).dt.date(),
        released="number_released",
        recaptured=pl.lit(0),
        fork_length_mm="median_fork_length_released",
        origin=col("origin").replace("not recorded", "unknown"),
        share_passing=pl.lit(None, pl.Float64),
        passing_sample=pl.lit(None, pl.Int64),
    )


def _uncounted(releases: pl.DataFrame, recaptures: Path) -> pl.DataFrame:
    counts = read_r(recaptures).group_by(RELEASE).agg(col("count").count())
    return releases.join(counts.filter(count=0), on=RELEASE, how="semi")


def _names(releases: pl.DataFrame) -> str:
    return listed(releases.select(pl.format("{} ({}, {})", "release_id", "site", "run_year")).to_series())


def _without(trials: pl.DataFrame, releases: pl.DataFrame) -> pl.DataFrame:
    fish = releases.group_by(WEEK_KEY).agg(set_aside=col("released").sum())
    both = trials.join(fish, on=WEEK_KEY, how="left", maintain_order="left")
    left = both.with_columns(col("released") - col("set_aside").fill_null(0))
    return left.filter(col("set_aside").is_null() | (col("released") > 0)).drop("set_aside")
