"""The mainstem's flow in the month under way, and in the same part of that month in earlier years."""

from datetime import date, timedelta

import polars as pl

from springrun.data.calendar import week_column, week_of
from springrun.data.schemas import Tables

col = pl.col
SCHEMA = {
    "year": pl.Int64,
    "month": pl.Int64,
    "weekly_peak_cfs": pl.Float64,
    "at_least_cfs": pl.Float64,
    "last_day": pl.Date,
}


def flow_to_date(tables: Tables, stream: str | None, day: date) -> pl.DataFrame:
    """A row for each year that has readings of this month up to this day of it, from the stream's gauge or traps.

    `weekly_peak_cfs` is the highest weekly mean, which the years can be compared by. The month's peak cannot be below
    `at_least_cfs`, which is the highest day, or the highest mean of a week that lies wholly within the month.
    `last_day` is that of the newest reading. The catch table has each week's `last` day.
    """
    if stream is None or (day + timedelta(days=1)).day == 1:
        return pl.DataFrame(schema=SCHEMA)
    days = tables["gauges"].filter(col("flow_cfs") > 0, col("date") <= day, stream=stream)
    weeks = _weekly_means(tables, stream, days).filter(col("last") <= day)
    weeks_over = week_of(day + timedelta(days=1)) - 1
    # A week belongs to the month of its fourth day, as it does for survival.
    middle = pl.min_horizontal(col("first") + timedelta(days=3), "last")
    by_weeks = (
        weeks.filter(middle.dt.month() == day.month, week_column(col("first")) <= weeks_over)
        .group_by(year=middle.dt.year())
        .agg(
            weekly_peak_cfs=col("flow_cfs").max(),
            last_week=col("last").max(),
            of_weeks=col("flow_cfs").filter(col("first").dt.month() == col("last").dt.month()).max(),
        )
    )
    by_days = (
        days.filter(col("date").dt.month() == day.month, col("date").dt.day() <= day.day)
        .group_by(year=col("date").dt.year())
        .agg(of_days=col("flow_cfs").max(), last_reading=col("date").max())
    )
    both = by_weeks.join(by_days, on="year", how="full", coalesce=True)
    rows = both.with_columns(
        month=day.month,
        at_least_cfs=pl.max_horizontal("of_weeks", "of_days"),
        last_day=pl.max_horizontal("last_week", "last_reading"),
    )
    return rows.select(col(name).cast(kind) for name, kind in SCHEMA.items()).sort("year")


def _weekly_means(tables: Tables, stream: str, days: pl.DataFrame) -> pl.DataFrame:
    """With each week's `first` and `last` day. The traps' weekly flows stand in where the gauge lacks a week."""
    at_traps = tables["catch"].join(tables["sites"].filter(stream=stream), on="site", how="semi")
    from_traps = at_traps.filter(col("flow_cfs") > 0).group_by("last").agg(col("flow_cfs").max())
    new_year = pl.date(col("date").dt.year(), 1, 1)
    last = pl.min_horizontal(
        new_year + pl.duration(days=7 * week_column(col("date")) - 1), pl.date(col("date").dt.year(), 12, 31)
    )
    from_days = days.group_by(last=last).agg(col("flow_cfs").sort().mean(), seen=col("date").n_unique())
    from_days = from_days.filter(col("seen") == _length()).drop("seen")
    weeks = pl.concat([from_days, from_traps.join(from_days, on="last", how="anti")])
    return weeks.with_columns(first=col("last") - pl.duration(days=_length() - 1))


def _length() -> pl.Expr:
    """Of the week that ends on `last`, in days."""
    return (col("last").dt.ordinal_day().cast(pl.Int64) - 1) % 7 + 1
