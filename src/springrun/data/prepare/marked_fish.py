"""The day on which each marked fish came back, and how many came after their week of release."""

import polars as pl

from springrun.data.calendar import week_column
from springrun.data.problems import listed
from springrun.data.schemas import BY_DAY, Tables

col = pl.col
SCHEMA = BY_DAY["marked_fish"]
RELEASE = ["site", "release_id"]
MANY_LATE = 0.05  # of a trap's recaptures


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


def advice_on_delays(tables: Tables) -> list[str]:
    sites = late_recaptures(tables).filter(col("share_late") > MANY_LATE)
    shares = [f"{row['share_late']:.0%} at {row['site']}" for row in sites.iter_rows(named=True)]
    advice = (
        f"Some recaptures came after their week of release: {listed(shares)}. The default model counts them in that "
        "week. Try capture=delayed, which counts them when they passed."
    )
    return [advice] if shares else []
