"""The covariates of survival and travel time, by name: where each comes from, and its columns in the programs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from springrun.data.schemas import PREPARED, Tables
from springrun.models.covariates import Term, check_names
from springrun.models.survival.inputs import BUILT_IN, EFFECT, covariate_matrix, with_flow
from springrun.models.survival.months import FLOW, on_route, river_months

col = pl.col
BY_ROUTE = "_by_route"  # after a covariate's name, it adds each route's own departure from the shared slope
OF_EVERY_TAG = ("distance_km", "year", "month", "study", "release_site")
TAKEN = ("group", "route", "flow_scale", FLOW, *BUILT_IN)  # names that a further column cannot have


@dataclass(frozen=True)
class Effect:
    """One column of the programs' covariates, other than flow and length. It is a row of covariates.csv."""

    effect: str
    covariate: str
    centre: float = 0.0
    scale: float = 1.0
    level: str | None = None  # of a category
    reference: str | None = None  # the level that it is contrasted with
    route: str | None = None  # the only one that it applies to
    low: float = 0.0  # the range of the column among the tagged fish
    high: float = 1.0

    def column(self, values: np.ndarray, route: np.ndarray | str) -> np.ndarray:
        """From the covariate's values on a route."""
        standard = values == self.level if self.level else (values.astype(float) - self.centre) / self.scale
        return np.asarray(standard * (1.0 if self.route is None else route == self.route), float)


@dataclass(frozen=True)
class Fish:
    """Tagged fish, with a column for each effect."""

    rows: pl.DataFrame
    covariates: Sequence[str]  # as the settings name them
    effects: tuple[Effect, ...]

    @property
    def labels(self) -> list[str]:
        """Of the programs' columns."""
        built_in = [name for name in BUILT_IN if name in self.covariates or name + BY_ROUTE in self.covariates]
        return [*built_in, *(own.effect for own in self.effects)]

    def only(self, covariates: Sequence[str]) -> "Fish":
        """The same fish, for a model with some of the covariates."""
        kept, dropped = [], []
        for own in self.effects:
            if own.covariate + BY_ROUTE in covariates or (own.covariate in covariates and own.route is None):
                kept.append(own)
            else:
                dropped.append(EFFECT + own.effect)
        return Fish(self.rows.drop(dropped), covariates, tuple(kept))


def named_in(covariates: Iterable[str]) -> list[str]:
    """Those that must be looked up, which flow and length need not be."""
    return sorted({name.removesuffix(BY_ROUTE) for name in covariates} - set(BUILT_IN))


def tagged_fish(tables: Tables, covariates: Sequence[str], years_since_spawning: int, setting: str) -> pl.DataFrame:
    """The fish whose month has a flow, with a column for each covariate. A tag's own value wins over its month's.

    Args:
        tables: It reads `tags`, `river_flows` and `covariates`.
        covariates: Their names.
        years_since_spawning: The run year less the brood year.
        setting: Which one names them, for the error.
    """
    tags, names = tables["tags"], named_in(covariates)
    months = river_months(tables, names, years_since_spawning)
    known = [*OF_EVERY_TAG, *PREPARED["tags"].further(tags), *PREPARED["river_flows"].further(months)]
    known += tables["covariates"]["covariate"].unique().to_list() if "covariates" in tables else []
    check_names(names, [*BUILT_IN, *(name for name in known if name not in TAKEN)], setting)
    fish = with_flow(tags, months)
    for name in [name for name in names if name in months.columns and name not in OF_EVERY_TAG]:
        by_route = [on_route(months, route, name).with_columns(route=pl.lit(route)) for route in set(fish["route"])]
        values = pl.concat(by_route).select("route", "month", _year="year", _value=name)
        fish = fish.with_columns(_year=col("date").dt.year().cast(pl.Int64))
        fish = fish.join(values, on=["route", "_year", "month"], how="left", maintain_order="left")
        sources = [name, "_value"] if name in tags.columns else ["_value"]
        fish = fish.with_columns(pl.coalesce(sources).alias(name)).drop("_year", "_value")
    return fish


def with_effects(fish: pl.DataFrame, covariates: Sequence[str], notes: list[str], left_out_of: str) -> Fish:
    """The `fish` that have every one of these `covariates`. A note counts the others, and what they are left out of."""
    for name in named_in(covariates):
        if (lacking := fish.filter(col(name).is_null())).height:
            routes = ", ".join(
                f"{route} {count:,}" for route, count in lacking["route"].value_counts().sort("route").rows()
            )
            notes.append(
                f"{lacking.height:,} of {fish.height:,} tagged fish have no {name}, and are left out of "
                f"{left_out_of}: {routes}."
            )
            fish = fish.drop_nulls(name)
    effects, columns, routes_of_fish = [], [], fish["route"].to_numpy()
    for name in sorted({name.removesuffix(BY_ROUTE) for name in covariates}):
        shared = [Effect(name, name)] if name in BUILT_IN else _shared(Term.of(fish[name]))
        routes_apart = sorted(set(routes_of_fish)) if name + BY_ROUTE in covariates else []
        apart = [replace(own, effect=f"{own.effect}_{route}", route=route) for own in shared for route in routes_apart]
        values = covariate_matrix(fish, [name])[:, 0] if name in BUILT_IN else fish[name].to_numpy()
        for own in apart if name in BUILT_IN else [*shared, *apart]:
            column = own.column(values, routes_of_fish)
            effects.append(replace(own, low=float(column.min()), high=float(column.max())))
            columns.append(pl.Series(EFFECT + own.effect, column))
    return Fish(fish.with_columns(columns), covariates, tuple(effects))


def _shared(term: Term) -> list[Effect]:
    if not term.levels:
        return [Effect(term.name, term.name, term.centre, term.scale)]
    reference, *others = term.levels
    labelled = zip(term.effects, others, strict=True)
    return [Effect(label, term.name, level=level, reference=reference) for label, level in labelled]
