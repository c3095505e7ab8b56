"""Tagged fish with their covariates, and pooled into cells for the mark-recapture model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

col = pl.col
REFERENCE_FLOW_CFS, REFERENCE_LENGTH_MM, REFERENCE_KM = 10_000, 90, 100
POOLED_MM = 5
GROUP = ["route", "study", "release_site", "year", "month"]
LEVELS = ("route", "year", "group", "study")


def flow_covariate(flow_cfs: Any) -> Any:
    return np.log(flow_cfs / REFERENCE_FLOW_CFS)


def length_covariate(fork_length_mm: Any) -> Any:
    return (fork_length_mm - REFERENCE_LENGTH_MM) / 10


def with_flow(tags: pl.DataFrame, river_flows: pl.DataFrame) -> pl.DataFrame:
    """The fish whose release month has a peak flow, with their group. `year` is the water year."""
    dated = tags.with_columns(year=col("date").dt.year().cast(pl.Int64), month=col("date").dt.month().cast(pl.Int64))
    fish = dated.join(river_flows, on=["year", "month"], maintain_order="left").sort(GROUP, maintain_order=True)
    return fish.with_columns(year=water_year(), group=pl.struct(GROUP).rle_id())


def water_year() -> pl.Expr:
    """Of a tag's release. It is the run year of the fish that were passing then."""
    return col("date").dt.year().cast(pl.Int64) + (col("date").dt.month() >= 10)


def pool(fish: pl.DataFrame) -> pl.DataFrame:
    """Each group's fish by length class, with the count of each detection history."""
    entry, later = col("heard_at_entry"), col("heard_later")
    size_class = (col("fork_length_mm") // POOLED_MM).alias("size_class")
    cells = fish.group_by("group", "distance_km", size_class).agg(
        col(*GROUP, "peak_flow_cfs").first(),
        col("fork_length_mm").sort().mean(),
        both=(entry & later).sum(),
        entry_only=(entry & ~later).sum(),
        later_only=(~entry & later).sum(),
        never=(~entry & ~later).sum(),
    )
    return cells.sort("group", "distance_km", "size_class")


def covariate_matrix(rows: pl.DataFrame, covariates: Sequence[str]) -> np.ndarray:
    """Shaped (row, covariate)."""
    columns = {
        "flow": flow_covariate(rows["peak_flow_cfs"].to_numpy()),
        "length": length_covariate(rows["fork_length_mm"].to_numpy()),
    }
    return np.array([columns[name] for name in covariates], float).reshape(len(covariates), rows.height).T


@dataclass(frozen=True)
class Cells:
    """Arrays by cell."""

    histories: np.ndarray  # (cell, 4): heard at both, at entry only, later only, never
    reaches: np.ndarray  # hundreds of km
    covariates: np.ndarray
    levels: dict[str, list[Any]]
    level_of: dict[str, np.ndarray]

    @classmethod
    def of(cls, pooled: pl.DataFrame, covariates: Sequence[str]) -> "Cells":
        found = {name: np.unique(pooled[name].to_numpy(), return_inverse=True) for name in LEVELS}
        return cls(
            pooled.select("both", "entry_only", "later_only", "never").to_numpy().astype(int),
            pooled["distance_km"].to_numpy() / REFERENCE_KM,
            covariate_matrix(pooled, covariates),
            {name: levels.tolist() for name, (levels, _) in found.items()},
            {name: level for name, (_, level) in found.items()},
        )

    def indicators(self, name: str) -> np.ndarray:
        return np.asarray(np.eye(len(self.levels[name]))[self.level_of[name]])


@dataclass(frozen=True)
class Cases:
    """Cells of a new year for a program to predict, as arrays. Routes and groups count from 0."""

    route: np.ndarray
    group: np.ndarray
    covariates: np.ndarray
    reaches: np.ndarray
    heard: np.ndarray
    never: np.ndarray

    @classmethod
    def of(cls, pooled: pl.DataFrame, routes: Sequence[str], covariates: Sequence[str]) -> "Cases":
        return cls(
            np.array([routes.index(route) for route in pooled["route"]], int),
            np.unique(pooled["group"].to_numpy(), return_inverse=True)[1],
            covariate_matrix(pooled, covariates),
            pooled["distance_km"].to_numpy() / REFERENCE_KM,
            pooled.select(col("both") + col("entry_only") + col("later_only")).to_series().to_numpy().astype(int),
            pooled["never"].to_numpy().astype(int),
        )

    @classmethod
    def at(cls, route: np.ndarray, covariates: np.ndarray) -> "Cases":
        """One group over 100 km, with no fish."""
        nothing = np.zeros(len(route), int)
        return cls(route, nothing, covariates, np.ones(len(route)), nothing, nothing)

    @property
    def groups(self) -> int:
        return int(self.group.max(initial=0)) + 1

    def stan_data(self) -> dict[str, Any]:
        columns = {f"case_{name}": values for name, values in vars(self).items()}
        counted_from_one = {"case_route": self.route + 1, "case_group": self.group + 1}
        return columns | counted_from_one | {"n_cases": len(self.route), "n_new_groups": self.groups}
