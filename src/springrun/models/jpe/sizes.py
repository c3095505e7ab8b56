"""The mean fork length of each week's fish, and the share of them that are fry."""

import numpy as np
import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.lengths import POSSIBLE_MM
from springrun.data.schemas import WEEK_KEY, Tables

col = pl.col


def measured_lengths(tables: Tables) -> pl.DataFrame:
    """By site and week: the catch table's own mean where that is possible, or else the mean of the lengths table."""
    fish = tables["lengths"].filter(col("fork_length_mm").is_between(*POSSIBLE_MM) & (col("count") > 0))
    from_lengths = fish.group_by(WEEK_KEY).agg(mm=(col("fork_length_mm").dot("count") / col("count").sum()).round(4))
    given = tables["catch"].select(*WEEK_KEY, mm="mean_fork_length_mm").filter(col("mm").is_between(*POSSIBLE_MM))
    return pl.concat([given, from_lengths.join(given, on=WEEK_KEY, how="anti")])


def season_lengths(measured: pl.DataFrame, site: str, run_year: int, season: Season, otherwise_mm: float) -> np.ndarray:
    return in_each_week(measured, "mm", site, run_year, season, otherwise_mm)


def in_each_week(
    measured: pl.DataFrame, column: str, site: str, run_year: int, season: Season, otherwise: float
) -> np.ndarray:
    """A week that was not measured takes the site's median for that week."""
    own = measured.filter(site=site)
    usual = dict(own.group_by("week").agg(col(column).median()).iter_rows())
    this_season = dict(own.filter(run_year=run_year).select("week", column).iter_rows())
    return np.array([this_season.get(week, usual.get(week, otherwise)) for week in season.weeks])


def measured_fry_shares(tables: Tables, up_to_mm: float) -> pl.DataFrame:
    """By site and week: the share of the measured fish that are fry. A week with only a mean length is all or none."""
    fish = tables["lengths"].filter(col("fork_length_mm").is_between(*POSSIBLE_MM) & (col("count") > 0))
    small = (col("fork_length_mm") <= up_to_mm).cast(pl.Float64)
    from_lengths = fish.group_by(WEEK_KEY).agg(share=(small.dot("count") / col("count").sum()).round(6))
    from_means = measured_lengths(tables).select(*WEEK_KEY, share=(col("mm") <= up_to_mm).cast(pl.Float64))
    return pl.concat([from_lengths, from_means.join(from_lengths, on=WEEK_KEY, how="anti")])
