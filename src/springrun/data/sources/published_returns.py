"""The adults that came back to each tributary, from CDFW's GrandTab."""

import re
from pathlib import Path

import polars as pl

col = pl.col
CREEKS = ("Battle", "Clear", "Mill", "Deer", "Butte")
TOTAL_OF_A_CREEK = rf"({'|'.join(CREEKS)}) Ck( \d+/)?"  # with a footnote's mark, which may change
FROM_OWN_COUNTS = "yuba river"  # GrandTab does not tell its spring run from its fall run
YEARS_COMPARED = 5
SAME_SERIES = 0.1  # the most by which the median year's two counts may differ, as a log ratio


def read_returns(path: Path, adults: pl.DataFrame) -> pl.DataFrame:
    """Provisional years, which are in brackets, count like the rest."""
    wide = pl.read_csv(path, infer_schema=False, glob=False)
    streams = {
        name: f"{found[1].lower()} creek" for name in wide.columns if (found := re.fullmatch(TOTAL_OF_A_CREEK, name))
    }
    wide = wide.rename(streams).select(
        *(f"{creek.lower()} creek" for creek in CREEKS), year=col("YEAR").str.strip_chars("[] ").cast(pl.Int64)
    )
    creeks = wide.unpivot(index="year", variable_name="stream", value_name="count").cast({"count": pl.Float64})
    creeks = creeks.drop_nulls("count")
    counted = adults.filter(stream=FROM_OWN_COUNTS).group_by("stream", "year").agg(col("count").max())
    return pl.concat([creeks, later_years(creeks, adults), counted], how="diagonal_relaxed").drop_nulls("count")


def later_years(returns: pl.DataFrame, adults: pl.DataFrame) -> pl.DataFrame:
    """Each stream's own counts of the years after its returns end, by the survey that those returns came from.

    A survey is the same series if it agrees with the returns in most years. Of several, the newest years decide.
    """
    adults = adults.drop_nulls("count")
    both = adults.join(returns, on=["stream", "year"], suffix="_returned").sort("year")
    gap = ((col("count") + 0.5) / (col("count_returned") + 0.5)).log().abs()
    surveys = both.group_by("stream", "method").agg(
        gap=gap.median(), lately=gap.tail(YEARS_COMPARED).median(), years=pl.len()
    )
    same = surveys.filter(col("gap") <= SAME_SERIES, col("years") >= YEARS_COMPARED)
    nearest = same.sort("lately", "gap", "method").unique("stream", keep="first")
    ends = returns.group_by("stream").agg(last_year=col("year").max())
    own = adults.join(nearest, on=["stream", "method"]).join(ends, on="stream")
    return own.filter(col("year") > col("last_year")).select("stream", "year", "count")
