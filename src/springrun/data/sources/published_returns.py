"""The adults that came back to each tributary, from CDFW's GrandTab."""

from pathlib import Path

import polars as pl

col = pl.col
HEADERS = {
    "Battle Ck 4/": "battle creek",
    "Clear Ck": "clear creek",
    "Mill Ck": "mill creek",
    "Deer Ck": "deer creek",
    "Butte Ck 6/": "butte creek",
}
FROM_OWN_COUNTS = "yuba river"  # GrandTab does not tell its spring run from its fall run


def read_returns(path: Path, adults: pl.DataFrame) -> pl.DataFrame:
    """Provisional years, which are in brackets, count like the rest."""
    wide = pl.read_csv(path, infer_schema=False, glob=False).rename(HEADERS)
    wide = wide.select(*HEADERS.values(), year=col("YEAR").str.strip_chars("[] ").cast(pl.Int64))
    creeks = wide.unpivot(index="year", variable_name="stream", value_name="count").cast({"count": pl.Float64})
    counted = adults.filter(stream=FROM_OWN_COUNTS).group_by("stream", "year").agg(col("count").max())
    return pl.concat([creeks, counted], how="diagonal_relaxed").drop_nulls("count")
