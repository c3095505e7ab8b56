"""Daily gauge records, screened."""

import polars as pl

col = pl.col
POSSIBLE = {
    "flow_cfs": col("flow_cfs") >= 0,
    "temp_mean_c": col("temp_mean_c").is_between(0, 40, closed="none"),
    "temp_max_c": col("temp_max_c").is_between(0, 40, closed="none"),
}


def screen(gauges: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The gauges with impossible readings emptied, and the number of days emptied for each stream.

    An impossible maximum spoils that day's mean too. An impossibly low mean leaves the maximum standing.
    """
    bad_flow = ~POSSIBLE["flow_cfs"].fill_null(True)
    bad_temperature = ~(POSSIBLE["temp_mean_c"].fill_null(True) & POSSIBLE["temp_max_c"].fill_null(True))
    counts = gauges.group_by("stream").agg(flow=bad_flow.sum(), temperature=bad_temperature.sum()).sort("stream")
    kept = gauges.with_columns(
        pl.when(~bad_flow).then(col("flow_cfs")),
        pl.when(~bad_temperature).then(col("temp_mean_c")),
        pl.when(POSSIBLE["temp_max_c"]).then(col("temp_max_c")),
    )
    return kept, counts


def main_gauge(gauges: pl.DataFrame, variable: str) -> pl.DataFrame:
    """One stream's longest record of a variable; the lowest gauge breaks a tie."""
    readings = gauges.drop_nulls(variable)
    longest = readings.group_by("river_km").len().sort("len", "river_km", descending=[True, False]).head(1)
    return readings.join(longest, on="river_km", how="semi", nulls_equal=True).sort("date")
