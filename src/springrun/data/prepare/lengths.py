"""The catch by fork length, from daily records in which most fish were counted but not measured."""

import polars as pl

from springrun.data.calendar import Season, week_column
from springrun.data.schemas import WEEK_KEY

col = pl.col
POSSIBLE_MM = (20, 200)  # a juvenile's length outside these is a slip, and counts as unmeasured
FIELD_RUNS = ("fall", "late fall", "spring", "winter")


def with_cutoffs(fish: pl.DataFrame, cutoffs: pl.DataFrame) -> pl.DataFrame:
    """Adds cutoff_mm: the length above which a fish of that stream and day is a yearling."""
    dated = fish.with_columns(month=col("date").dt.month().cast(pl.Int64), day=col("date").dt.day().cast(pl.Int64))
    limits = cutoffs.select("stream", "month", "day", "cutoff_mm")
    return dated.join(limits, on=["stream", "month", "day"], how="left", maintain_order="left").drop("month", "day")


def weekly_lengths(fish: pl.DataFrame, season: Season) -> pl.DataFrame:
    """Unmeasured fish take the lengths of their day and field run, or else their day, or else their week."""
    fish = fish.filter(col("count") > 0).select(
        "site",
        "date",
        col("count").cast(pl.Float64),
        run=pl.when(col("run").is_in(FIELD_RUNS)).then("run"),
        fork_length_mm=pl.when(col("fork_length_mm").is_between(*POSSIBLE_MM)).then(col("fork_length_mm").round()),
        run_year=season.run_year_column(col("date")),
        week=week_column(col("date")),
    )
    totals = fish.group_by(pl.exclude("count"), maintain_order=True).agg(col("count").sum())
    measured = totals.drop_nulls("fork_length_mm")
    unmeasured = totals.filter(col("fork_length_mm").is_null()).drop("fork_length_mm")
    placed = measured.select(*WEEK_KEY, "fork_length_mm", "count")
    for key in ([*WEEK_KEY, "date", "run"], [*WEEK_KEY, "date"]):
        placed = pl.concat([placed, _spread(unmeasured, measured, key)])
        unmeasured = unmeasured.join(measured, on=key, how="anti", maintain_order="left")
    placed = pl.concat([placed, _spread(unmeasured, placed, [*WEEK_KEY])])
    return placed.group_by(*WEEK_KEY, "fork_length_mm").agg(col("count").sort().sum().round(4))


def _spread(unmeasured: pl.DataFrame, measured: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    mixes = measured.select(*key, "fork_length_mm", fraction=col("count") / col("count").sum().over(key))
    shared_out = unmeasured.join(mixes, on=key, maintain_order="left_right")
    return shared_out.select(*WEEK_KEY, "fork_length_mm", count=col("count") * col("fraction"))


def without_yearlings(genetics: pl.DataFrame, sites: pl.DataFrame, cutoffs: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """The genotyped fish that the catch would have kept, and the number of the others."""
    located = genetics.join(sites.select("site", "stream"), on="site", how="left", maintain_order="left")
    fish = with_cutoffs(located.with_columns(col("stream").fill_null(col("site"))), cutoffs)
    kept = fish.filter((col("fork_length_mm") <= col("cutoff_mm")).fill_null(True))
    return kept.select(genetics.columns), genetics.height - kept.height
