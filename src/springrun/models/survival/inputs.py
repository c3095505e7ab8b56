"""Tagged fish with their covariates, and pooled into cells for the mark-recapture model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from springrun.data.schemas import PREPARED
from springrun.errors import SpringrunError
from springrun.models.covariates import by_name
from springrun.models.survival.months import FLOW, has_own, on_route

col = pl.col
REFERENCE_FLOW_CFS, REFERENCE_LENGTH_MM, REFERENCE_KM = 10_000, 90, 100
POOLED_MM = 5
GROUP = ["route", "study", "release_site", "year", "month"]
BUILT_IN = ("flow", "length")  # the covariates that have scales of their own
EFFECT = "effect_"  # starts the name of any other covariate's column
POOLED_SDS = 0.25  # fish whose covariate lies within one such step share a cell
LEVELS = ("route", "year", "group", "study")


def flow_covariate(flow_cfs: Any) -> Any:
    """ln of peak flow over 10,000 cfs."""
    return np.log(flow_cfs / REFERENCE_FLOW_CFS)


def length_covariate(fork_length_mm: Any) -> Any:
    """Fork length above 90 mm, in units of 10 mm."""
    return (fork_length_mm - REFERENCE_LENGTH_MM) / 10


def with_flow(tags: pl.DataFrame, river_flows: pl.DataFrame) -> pl.DataFrame:
    """The fish whose release month has a peak flow, with their group. `year` is the water year."""
    months = PREPARED["river_flows"].conform(river_flows)
    dated = tags.drop(FLOW, "flow_scale", strict=False).with_columns(
        year=col("date").dt.year().cast(pl.Int64), month=col("date").dt.month().cast(pl.Int64)
    )
    parts = []
    for route in dated["route"].unique().sort().to_list() or [""]:
        own = dated.filter(route=route).join(on_route(months, route, FLOW), on=["year", "month"], maintain_order="left")
        scale = flow_scale(own[FLOW].to_numpy()) if own.height and has_own(months, route, FLOW) else 1.0
        parts.append(own.with_columns(col(FLOW) * scale, flow_scale=scale))
    fish = pl.concat(parts).sort(GROUP, maintain_order=True)
    return fish.with_columns(year=water_year(), group=pl.struct(GROUP).rle_id())


def flow_scale(flows_cfs: np.ndarray) -> float:
    """What a route's own gauge is multiplied by, so that its usual flow is the reference and one slope fits all."""
    return float(f"{REFERENCE_FLOW_CFS / np.exp(np.log(flows_cfs).mean()):.6g}")


def water_year() -> pl.Expr:
    """Of a tag's release. It is the run year of the fish that were passing then."""
    return col("date").dt.year().cast(pl.Int64) + (col("date").dt.month() >= 10)


def pool(fish: pl.DataFrame) -> pl.DataFrame:
    """Each group's fish by class of length and of any other covariate, with the count of each detection history."""
    entry, later = col("heard_at_entry"), col("heard_later")
    size_class = (col("fork_length_mm") // POOLED_MM).alias("size_class")
    effects = [name for name in fish.columns if name.startswith(EFFECT)]
    classes = {f"class_{name}": (col(name) / POOLED_SDS).floor() for name in effects}
    cells = (
        fish.with_columns(**classes)
        .group_by("group", "distance_km", size_class, *classes)
        .agg(
            col(*GROUP, "peak_flow_cfs").first(),
            col("fork_length_mm", *effects).sort().mean(),
            both=(entry & later).sum(),
            entry_only=(entry & ~later).sum(),
            later_only=(~entry & later).sum(),
            never=(~entry & ~later).sum(),
        )
    )
    return cells.sort("group", "distance_km", "size_class", *classes).drop(list(classes))


def like_routes(routes: pl.DataFrame) -> dict[str, str]:
    """Each route whose level is centred on another's, and that other, which has none of its own."""
    if "like_route" not in routes.columns:
        return {}
    pairs = dict(routes.drop_nulls("like_route").sort("route", "like_route")["route", "like_route"].rows())
    for route in set(pairs.values()) & set(pairs):
        raise SpringrunError(f"routes.csv gives '{route}' as a like_route, so it cannot have one of its own.")
    return pairs


def covariate_matrix(rows: pl.DataFrame, covariates: Sequence[str]) -> np.ndarray:
    """Shaped (row, effect). `covariates` are the labels of the effects: flow, length, or such as origin_wild."""
    columns = {
        "flow": flow_covariate(rows["peak_flow_cfs"].to_numpy()),
        "length": length_covariate(rows["fork_length_mm"].to_numpy()),
    }
    columns |= {name: rows[EFFECT + name].to_numpy() for name in covariates if name not in BUILT_IN}
    return np.array([columns[name] for name in covariates], float).reshape(len(covariates), rows.height).T


@dataclass(frozen=True)
class Cells:
    """Arrays by cell."""

    histories: np.ndarray  # (cell, 4): heard at both, at entry only, later only, never
    reaches: np.ndarray  # hundreds of km
    covariates: np.ndarray
    levels: dict[str, list[Any]]
    level_of: dict[str, np.ndarray]
    like: dict[Any, Any] = field(default_factory=dict)  # by route
    effects: Sequence[str] = ()  # the labels of the covariates' columns

    @classmethod
    def of(cls, pooled: pl.DataFrame, covariates: Sequence[str], like: Mapping[str, str] | None = None) -> "Cells":
        """A route that is `like` a tagged one has a level, even with no tags of its own."""
        like = {route: other for route, other in (like or {}).items() if other in pooled["route"]}
        levels = {name: sorted({*pooled[name], *(like if name == "route" else ())}) for name in LEVELS}
        return cls(
            pooled.select("both", "entry_only", "later_only", "never").to_numpy().astype(int),
            pooled["distance_km"].to_numpy() / REFERENCE_KM,
            covariate_matrix(pooled, covariates),
            levels,
            {name: np.searchsorted(own, pooled[name].to_list()) for name, own in levels.items()},
            like,
            tuple(covariates),
        )

    @property
    def like_route(self) -> np.ndarray:
        """By route: the position of the route that it is like, or -1."""
        routes = self.levels["route"]
        return np.array([routes.index(self.like[route]) if route in self.like else -1 for route in routes])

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
    effects: Sequence[str] = ()  # the labels of the covariates' columns

    @classmethod
    def of(cls, pooled: pl.DataFrame, routes: Sequence[str], covariates: Sequence[str]) -> "Cases":
        return cls(
            np.array([routes.index(route) for route in pooled["route"]], int),
            np.unique(pooled["group"].to_numpy(), return_inverse=True)[1],
            covariate_matrix(pooled, covariates),
            pooled["distance_km"].to_numpy() / REFERENCE_KM,
            pooled.select(col("both") + col("entry_only") + col("later_only")).to_series().to_numpy().astype(int),
            pooled["never"].to_numpy().astype(int),
            tuple(covariates),
        )

    @classmethod
    def at(cls, route: np.ndarray, covariates: np.ndarray, effects: Sequence[str] = ()) -> "Cases":
        """One group over 100 km, with no fish."""
        nothing = np.zeros(len(route), int)
        return cls(route, nothing, covariates, np.ones(len(route)), nothing, nothing, tuple(effects))

    @property
    def groups(self) -> int:
        return int(self.group.max(initial=0)) + 1

    def stan_data(self) -> dict[str, Any]:
        columns = by_name(self.effects, self.covariates, "case_") if self.effects else {}
        columns |= {f"case_{name}": values for name, values in vars(self).items() if name != "effects"}
        counted_from_one = {"case_route": self.route + 1, "case_group": self.group + 1}
        return columns | counted_from_one | {"n_cases": len(self.route), "n_new_groups": self.groups}
