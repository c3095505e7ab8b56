"""Genotyped fish, placed by week of the season and fork length, as stan/genetic_share.stan takes them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from springrun.data.calendar import Season, week_column
from springrun.inference.sampling import Draws, Fit

col = pl.col
SHORTEST_MM, LONGEST_MM = 30, 120  # other lengths are clamped to these
LENGTHS_MM = np.arange(SHORTEST_MM, LONGEST_MM + 1)
SHARED_SIZE, STATION_SIZE = 7, 4  # basis functions along each axis of a surface
CELL = ["station", "run_year", "position", "length"]
GROUPS = {
    "station": ["station"],
    "season": ["run_year"],
    "station_season": ["station", "run_year"],
    "station_week": ["station", "run_year", "position"],
}
TERMS = ("surface", "station_surface", *GROUPS)
Levels = dict[tuple[Any, ...], int]  # each level of a group, and its place among the coefficients


def length_index() -> pl.Expr:
    """A row's place in LENGTHS_MM."""
    return col("fork_length_mm").round().clip(SHORTEST_MM, LONGEST_MM).cast(pl.Int64) - SHORTEST_MM


def positions(season: Season) -> pl.DataFrame:
    """Each week of the window, with its place in it."""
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


@dataclass(frozen=True)
class Design:
    """Arrays by cell."""

    fish: np.ndarray
    spring: np.ndarray
    shared_basis: np.ndarray
    station_basis: np.ndarray
    levels: dict[str, Levels]
    level_of: dict[str, np.ndarray]

    @classmethod
    def of(cls, cells: pl.DataFrame, weeks: int) -> "Design":
        keys = {name: cells.select(columns).rows() for name, columns in GROUPS.items()}
        levels = {name: {key: at for at, key in enumerate(sorted(set(own)))} for name, own in keys.items()}
        place = cells["position"].to_numpy(), cells["length"].to_numpy()
        return cls(
            cells["fish"].to_numpy().astype(int),
            cells["spring"].to_numpy().astype(int),
            surface_basis(weeks, SHARED_SIZE)[place],
            surface_basis(weeks, STATION_SIZE)[place],
            levels,
            {name: np.array([levels[name][key] for key in own]) for name, own in keys.items()},
        )

    def stan_data(self, weeks: int) -> dict[str, Any]:
        return (
            {"n_cells": len(self.fish), "fish": self.fish, "spring": self.spring}
            | {"shared_basis": self.shared_basis, "station_basis": self.station_basis}
            | {f"n_{name}s": len(levels) for name, levels in self.levels.items()}
            | {f"{name}_of": level + 1 for name, level in self.level_of.items()}
            | case_data(self.levels, weeks, (next(iter(self.levels["station"]))[0], 0), Cases.none())
        )


class Cases(NamedTuple):
    """Cells of one station and season to predict, as arrays."""

    position: np.ndarray
    length: np.ndarray
    fish: np.ndarray

    @classmethod
    def none(cls) -> "Cases":
        return cls(*np.zeros((3, 0), int))


def case_data(levels: dict[str, Levels], weeks: int, season: tuple[str, int], cases: Cases) -> dict[str, Any]:
    """`season` is the station and the run year. The program draws a level anew where it is given 0."""
    station, run_year = season

    def level(group: str, *key: object) -> int:
        return levels[group].get(key, -1) + 1

    return {
        "n_cases": len(cases.fish),
        "n_weeks": weeks,
        "case_station": level("station", station),
        "case_season": level("season", run_year),
        "case_station_season": level("station_season", *season),
        "case_station_week": np.array([level("station_week", *season, at) for at in range(weeks)]),
        "case_week": cases.position + 1,
        "case_fish": cases.fish,
        "case_spring": np.zeros_like(cases.fish),
        "case_shared_basis": surface_basis(weeks, SHARED_SIZE)[cases.position, cases.length],
        "case_station_basis": surface_basis(weeks, STATION_SIZE)[cases.position, cases.length],
    }


@dataclass(frozen=True, kw_only=True)
class ShareFit(Fit):
    """Its chains are the intercept and the SD of each of TERMS. Only an edited program's has a predictor."""

    weeks: int
    levels: dict[str, Levels]
    coefficients: Draws  # the intercept and each of TERMS, shaped (draw, coefficient)
    sds: Draws  # of each of TERMS, for those draws
    shared_axes: Axes
    station_axes: Axes
