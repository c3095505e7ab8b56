"""The day on which each marked fish came back, and how many came after their week of release."""

import polars as pl

from springrun.data.calendar import Season, week_column
from springrun.data.prepare.daily import by_week
from springrun.data.schemas import BY_DAY, WEEK_KEY, Tables

col = pl.col
SCHEMA = BY_DAY["marked_fish"]
RELEASE = ["site", "release_id"]
MANY_LATE = 0.2  # of a trap's recaptures


def marked_fish(releases: pl.DataFrame, recaptures: pl.DataFrame) -> pl.DataFrame:
    """A row for each release and day of recapture. A release that recaptured none has one row, with no such day.

    `releases` has each one's total in `recaptured`. One is left out unless its dated rows add up to that.
    """
    dated = recaptures.filter(col("count") > 0).select("release_id", "count", caught_at="site", caught_on="date")
    releases = releases.select(name for name in SCHEMA.dtypes if name in releases.columns)
    rows = releases.join(dated, on="release_id").filter(col("caught_on") >= col("date"))
    # Rows under another name, such as a cone's, belong to the release if they complete its total.
    is_whole = col("count").sum().over(RELEASE) == col("recaptured")
    rows = rows.filter(is_whole | (col("caught_at") == col("site"))).filter(is_whole)
    days = rows.group_by(*RELEASE, "caught_on").agg(
        pl.exclude("recaptured", "count").first(), recaptured=col("count").sum()
    )
    none = releases.filter(recaptured=0).with_columns(caught_on=None)
    return pl.concat([SCHEMA.conform(days), SCHEMA.conform(none)]).sort(SCHEMA.key)


def late_recaptures(tables: Tables) -> pl.DataFrame:
    """By site: the dated recaptures, and those of them in a later week than their release."""
    fish = tables.get("marked_fish", SCHEMA.empty()).drop_nulls("caught_on")
    is_late = week_column(col("caught_on")) != week_column(col("date"))
    counts = fish.group_by("site").agg(col("recaptured").sum(), late=col("recaptured").filter(is_late).sum())
    return counts.with_columns(share_late=col("late") / col("recaptured")).sort("site")


def with_weeks_late(tables: Tables, season: Season) -> pl.DataFrame:
    """The trials with `weeks_late`, at the traps where many fish came back after their week of release.

    It is the weeks from a trial's own to the one in which its fish passed, on average. A release that recaptured none
    takes its trap's usual time. A value that was given stands.
    """
    slow = late_recaptures(tables).filter(col("share_late") > MANY_LATE)
    fish = tables.get("marked_fish", SCHEMA.empty()).join(slow, on="site", how="semi")
    travel = (col("caught_on") - col("date")).dt.total_days()
    mean_travel = (travel * col("recaptured")).sum() / col("recaptured").sum()
    releases = (
        fish.with_columns(usual=mean_travel.over("site"))
        .group_by(*RELEASE, "date", "released")
        .agg(days=mean_travel.fill_nan(None).fill_null(col("usual").first()))
    )
    days_into_week = (col("date").dt.ordinal_day().cast(pl.Int64) - 1) % 7
    passed = ((days_into_week + col("days")) * col("released")).sum() / col("released").sum()
    weeks = by_week(releases, season).group_by(WEEK_KEY).agg(worked_out=((passed + 0.5) // 7).cast(pl.Int64))
    trials = tables["trials"].join(weeks, on=WEEK_KEY, how="left", maintain_order="left")
    return trials.with_columns(weeks_late=pl.coalesce("weeks_late", "worked_out")).drop("worked_out")
