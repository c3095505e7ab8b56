"""Small R data files."""

import warnings
from pathlib import Path

import polars as pl


def read_r(path: Path) -> pl.DataFrame:
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor")  # tibbles and dates arrive as frames and numbers
        frame = rdata.read_rds(path) if path.suffix == ".rds" else next(iter(rdata.read_rda(path).values()))
    return pl.from_pandas(frame.rename(columns=str))
