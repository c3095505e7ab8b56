"""The publishers' daily catch, 1.24 million rows of R data, converted once to Parquet.

Parsing takes 1.5 GB, so it runs in a process of its own, which gives the memory back.
"""

import bz2
import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl

from springrun.errors import SpringrunError
from springrun.files import sha256, write_atomically

COLUMNS = {
    "date": pl.Float64,
    "stream": pl.String,
    "site": pl.String,
    "count": pl.Float64,
    "run": pl.String,
    "adipose_clipped": pl.Boolean,
    "fork_length": pl.Float64,
}


def as_parquet(path: Path, store: Path) -> Path:
    converted = store / f"daily-catch-{sha256(path)[:16]}.parquet"
    if not converted.is_file():
        done = subprocess.run([sys.executable, "-m", __name__, path, converted], capture_output=True, text=True)
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or ["it ran out of memory, and needs 1.5 GB"])[-1]
            raise SpringrunError(f"Could not read {path.name}: {cause}")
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


def _convert(source: Path, target: Path) -> None:
    import rds2py

    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch) / source.name
        with bz2.open(source) as packed, plain.open("wb") as unpacked:  # rds2py cannot read bzip2
            shutil.copyfileobj(packed, unpacked)
        (frame,) = rds2py.parse_rda(str(plain)).values()
    columns = dict(zip(frame["attributes"]["names"]["data"], frame["data"], strict=True))
    table = pl.DataFrame([pl.Series(name, list(columns[name]["data"]), kind) for name, kind in COLUMNS.items()])
    content = io.BytesIO()
    table.fill_nan(None).write_parquet(content)
    write_atomically(target, content.getvalue())


if __name__ == "__main__":
    _convert(Path(sys.argv[1]), Path(sys.argv[2]))
