"""The shapes in which stan/capture_drift.stan lets capture probability drift through a season."""

import numpy as np
import polars as pl

MODES = 4


def modes_at(rows: pl.DataFrame) -> np.ndarray:
    """The slowest modes of Brownian motion over the season, shaped (row, mode)."""
    order = np.arange(1, MODES + 1)
    return np.sqrt(2) * np.cos(np.pi * np.outer((rows["time"].to_numpy() + 1) / 2, order)) / order
