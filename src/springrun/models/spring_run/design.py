"""The genotypes as stan/genetic_share.stan takes them, and what a fit of it holds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from springrun.inference.diagnostics import Diagnostics
from springrun.inference.predictor import Predictor
from springrun.inference.sampling import Draws
from springrun.models.spring_run.genotypes import SHARED_SIZE, STATION_SIZE, Axes, surface_basis

GROUPS = {
    "station": ["station"],
    "season": ["run_year"],
    "station_season": ["station", "run_year"],
    "station_week": ["station", "run_year", "position"],
}
TERMS = ("surface", "station_surface", *GROUPS)
Levels = dict[tuple[Any, ...], int]  # each level of a group, and its place among the coefficients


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


@dataclass(frozen=True)
class ShareFit:
    weeks: int
    levels: dict[str, Levels]
    coefficients: Draws  # the intercept and each of TERMS, shaped (draw, coefficient)
    sds: Draws  # of each of TERMS
    diagnostics: Diagnostics
    shared_axes: Axes
    station_axes: Axes
    added: Draws = field(default_factory=dict)  # a variant's own parameters
    predictor: Predictor | None = None  # of an edited program


def axes(weeks: int) -> tuple[Axes, Axes]:
    return Axes.of(weeks, SHARED_SIZE), Axes.of(weeks, STATION_SIZE)
