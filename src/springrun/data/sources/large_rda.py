"""The publishers' daily catch, 1.24 million rows of R data, converted once to Parquet."""

import io
import struct
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from springrun.data.sources.r_files import read_r
from springrun.data.sources.r_frames import NotPlain, read_plain_frame
from springrun.errors import SpringrunError
from springrun.files import is_sealed, sha256, write_sealed

CONVERTED = "daily-catch-"
COLUMNS: dict[str, type[pl.DataType]] = {
    "date": pl.Float64,
    "stream": pl.String,
    "site": pl.String,
    "count": pl.Float64,
    "run": pl.String,
    "adipose_clipped": pl.Boolean,
    "fork_length": pl.Float64,
}


def as_parquet(path: Path, store: Path) -> Path:
    """A copy that is missing or damaged is made again."""
    converted = store / f"{CONVERTED}{sha256(path)[:16]}.parquet"
    if not is_sealed(converted):
        read_columns(path, COLUMNS).write_parquet(content := io.BytesIO())
        write_sealed(converted, content.getvalue())
    return converted


def read_daily_catch(path: Path, store: Path) -> pl.DataFrame:
    return pl.read_parquet(as_parquet(path, store), glob=False).select(
        "stream",
        "site",
        "adipose_clipped",
        date=pl.from_epoch(pl.col("date").cast(pl.Int64)).dt.date(),
        count=pl.col("count").cast(pl.Int64),
        run=pl.col("run").str.to_lowercase(),
        fork_length_mm="fork_length",
    )


def read_columns(path: Path, columns: Mapping[str, type[pl.DataType]]) -> pl.DataFrame:
    """These columns of a large table, with these types."""
    try:
        try:
            frame = read_plain_frame(path, columns)
        except NotPlain:
            frame = read_r(path)
        return frame.select(pl.col(name).cast(kind) for name, kind in columns.items())
    except KeyError as error:
        raise SpringrunError(f"Could not read {path.name}: it has no column {error}.") from None
    except (ValueError, EOFError, struct.error, NotImplementedError, pl.exceptions.PolarsError) as error:
        raise SpringrunError(f"Could not read {path.name}: {str(error).splitlines()[0]}") from None
