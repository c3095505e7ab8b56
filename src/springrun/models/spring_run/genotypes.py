"""Genotyped fish, placed on the model's two axes: week of the season, and fork length."""

from typing import NamedTuple

import numpy as np
import polars as pl

from springrun.data.calendar import Season, week_column

col = pl.col
SHORTEST_MM, LONGEST_MM = 30, 120  # other lengths are clamped to these
LENGTHS_MM = np.arange(SHORTEST_MM, LONGEST_MM + 1)
SHARED_SIZE, STATION_SIZE = 7, 4  # basis functions along each axis of a surface
CELL = ["station", "run_year", "position", "length"]


def length_index() -> pl.Expr:
    """A row's place in LENGTHS_MM."""
    return col("fork_length_mm").round().clip(SHORTEST_MM, LONGEST_MM).cast(pl.Int64) - SHORTEST_MM


def positions(season: Season) -> pl.DataFrame:
    return pl.DataFrame({"week": season.weeks, "position": range(len(season.weeks))})


def count_cells(genetics: pl.DataFrame, season: Season) -> pl.DataFrame:
    """The fish, and the spring run among them, at each station, season, week and length."""
    fish = genetics.select(
        "run",
        station="site",
        run_year=season.run_year_column(col("date")),
        week=week_column(col("date")),
        length=length_index(),
    )
    in_season = fish.join(positions(season), on="week")
    return in_season.group_by(CELL).agg(fish=pl.len(), spring=(col("run") == "spring").sum()).sort(CELL)


def _basis(points: np.ndarray, size: int) -> np.ndarray:
    """Clamped cubic B-splines with intercept and even knots, over the range of the points."""
    from scipy.interpolate import BSpline  # slow to load, and a stored fit has its bases

    unit = (points - points[0]) / (np.ptp(points) or 1)
    knots = np.concatenate([np.zeros(3), np.linspace(0, 1, size - 2), np.ones(3)])
    return np.asarray(BSpline.design_matrix(unit, knots, 3).toarray())


class Axes(NamedTuple):
    """A surface's two bases, each shaped (point, function)."""

    by_week: np.ndarray
    by_length: np.ndarray

    @classmethod
    def of(cls, weeks: int, size: int) -> "Axes":
        return cls(_basis(np.arange(weeks, dtype=float), size), _basis(np.log(LENGTHS_MM), size))

    def product(self) -> np.ndarray:
        return np.einsum("wi,lj->wlij", *self).reshape(len(self.by_week), len(self.by_length), -1)

    def at_weeks(self, coefficients: np.ndarray) -> np.ndarray:
        """From a surface's (draw, coefficient) to each week's curve in length: (week, function, draw)."""
        size = self.by_week.shape[1]
        return np.tensordot(self.by_week, coefficients.T.reshape(size, size, -1), 1)


def surface_basis(weeks: int, size: int) -> np.ndarray:
    """The product of a basis in week and one in ln(length), shaped (week, length, coefficient)."""
    return Axes.of(weeks, size).product()
