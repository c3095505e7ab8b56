"""One sentence on how past forecasts did, to stand beside a live one."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

import polars as pl

from springrun.data.calendar import week_of
from springrun.results.folder import StageFolder

SHIPPED = Path(__file__).with_name("latest_scores.csv")  # hindcast/scores.csv of dataset=latest, preferred rows
NEAR_WEEKS = 2
NONE = "Past forecasts have not been replayed on these data. `springrun run hindcast` does that."


def scores_for(dataset: str, folders: Iterable[Path]) -> pl.DataFrame | None:
    """From the first of these hindcast folders that is of this dataset, or else the scores that ship for `latest`."""
    for path in folders:
        if (path / "scores.csv").is_file() and (folder := StageFolder(path)).manifest.dataset == dataset:
            return folder.table("scores")
    return pl.read_csv(SHIPPED.read_bytes()) if dataset == "latest" else None


def in_words(scores: pl.DataFrame | None, site: str, day: date) -> str:
    if scores is None:
        return NONE
    gap = (pl.col("forecast_week") - week_of(day)).abs()
    near = scores.filter("preferred", site=site).with_columns(gap=pl.min_horizontal(gap, 52 - gap)).sort("gap")
    if near.is_empty() or near["gap"][0] > NEAR_WEEKS:
        return "No past forecast has been replayed near this date."
    row = near.row(0, named=True)
    return (
        f"Near this date (week {row['forecast_week']}), {row['n']} past forecasts were typically off by "
        f"{row['median_error_rel']:.0f}%, and {10 * row['coverage80']:.0f} in 10 of their 80% intervals held."
    )
