"""Each week's covariates of survival for the wild fish: from `survival.wild`, or from their route's months."""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.sampling import rng_for
from springrun.models.jpe.flows import Month
from springrun.models.survival import Reach, TagModel, named_in
from springrun.models.survival.inputs import flow_scale
from springrun.models.survival.months import FLOW, main_gauge, main_route, on_route, river_months

NEAREST_YEARS = 5  # by flow, of which one lends a month the value that it lacks
OF_THE_JOURNEY = ("distance_km", "year", "month")  # which a wild fish has, as a tagged one does


@dataclass(frozen=True)
class WildFish:
    tags: TagModel
    given: Mapping[str, float | str]  # by `survival.wild`
    months: pl.DataFrame  # from `river_months`
    ranks: np.ndarray  # for each draw: which of the nearest years lends

    @classmethod
    def of(cls, tables: Tables, tags: TagModel, config: Config, count: int) -> "WildFish":
        names = named_in(own.covariate for own in tags.survival.effects)
        months = river_months(tables, names, config.season.years_since_spawning)
        return cls(tags, config.survival.wild, months, rng_for(config.seed, "lender").integers(60, size=count))

    @cached_property
    def own_gauges(self) -> set[str]:
        return set(self.months.drop_nulls(["route", FLOW])["route"])

    @property
    def names(self) -> list[str]:
        return named_in(own.covariate for own in self.tags.survival.effects)

    def flows(self, route: str, months: Sequence[Month], main_flows: np.ndarray) -> np.ndarray:
        """On the model's scale, and within the tags' range. `main_flows` are from `Flows.draw`."""
        flows = main_flows
        if route in self.own_gauges:
            if route != main_route(self.months):
                flows = self._by_month(FLOW, route, months, main_flows)
            whole_record = on_route(self.months, route, FLOW)[FLOW].to_numpy()
            flows = flows * self.tags.flow_scales.get(route, flow_scale(whole_record))
        return flows.clip(*self.tags.flows_cfs)

    def others(self, reach: Reach, months: Sequence[Month], main_flows: np.ndarray) -> dict[str, np.ndarray]:
        """Each covariate but flow and length, shaped (week,) or (draw, week)."""
        found = {}
        for name in self.names:
            if name in self.given:
                found[name] = np.full(len(months), self.given[name])
            elif name in OF_THE_JOURNEY:
                journey = [(reach.distance_km, year + (month >= 10), month) for year, month in months]
                found[name] = np.array(journey)[:, OF_THE_JOURNEY.index(name)]
            else:
                found[name] = self._by_month(name, reach.route, months, main_flows)
            self._check(name, found[name])
        return found

    def _check(self, name: str, values: np.ndarray) -> None:
        effects = [own for own in self.tags.survival.effects if own.covariate == name]
        levels = {level for own in effects for level in (own.level, own.reference) if level}
        if not levels and values.dtype.kind not in "fi":
            raise SpringrunError(f"The wild fish's {name} is '{values.flat[0]}', and the tagged fish's is a number.")
        for value in sorted(set(map(str, np.unique(values))) - levels) if levels else []:
            raise SpringrunError(
                f"The wild fish's {name} is '{value}', which no tagged fish had. {suggest(value, levels)}"
            )

    def _by_month(self, name: str, route: str, months: Sequence[Month], main_flows: np.ndarray) -> np.ndarray:
        """A month that lacks its value takes that of the same month in a year with much the same flow."""
        record = on_route(self.months, route, name) if name in self.months.columns else None
        if record is None or record.is_empty():
            raise SpringrunError(
                f"Survival depends on {name}, so the JPE needs it for the wild fish on the route {route}. Give "
                f"river_flows.csv a column {name}, or give one value for all of them: +survival.wild.{name}=VALUE."
            )
        known = {(year, month): value for year, month, value in record.rows()}
        donors = record.join(main_gauge(self.months).rename({FLOW: "_main"}), on=["year", "month"]).sort("year")
        log_flows, columns = np.log(np.broadcast_to(main_flows, (len(self.ranks), len(months)))), {}
        for week, month in enumerate(months):
            if month in known:
                columns[month] = np.full(len(self.ranks), known[month])
            elif month not in columns:
                columns[month] = self._lent(donors.filter(month=month[1]), name, route, month, log_flows[:, week])
        return np.column_stack([columns[month] for month in months])

    def _lent(self, donors: pl.DataFrame, name: str, route: str, month: Month, log_flows: np.ndarray) -> np.ndarray:
        if donors.is_empty():
            raise SpringrunError(
                f"The JPE needs {name} on the route {route} in {calendar.month_name[month[1]]}, and no year has it. "
                "Add that month to river_flows.csv"
                + ("." if name == FLOW else f", or give one value for all months: +survival.wild.{name}=VALUE.")
            )
        nearest = np.abs(log_flows[:, None] - np.log(donors["_main"].to_numpy())).argsort(axis=1, kind="stable")
        lender = nearest[np.arange(len(nearest)), self.ranks % min(NEAREST_YEARS, donors.height)]
        return np.asarray(donors[name].to_numpy()[lender])

    def notes(self) -> list[str]:
        """Where the wild fish's values came from."""
        lines = [f"The wild fish's {name} is set to {self.given[name]}." for name in self.names if name in self.given]
        monthly = [name for name in self.names if name not in (*self.given, *OF_THE_JOURNEY)]
        if self.own_gauges:
            monthly.append("flow on a route with its own gauge")
        if monthly:
            lines.append(
                f"For the wild fish's {' and '.join(monthly)}, a month with no value takes one from the "
                f"{NEAREST_YEARS} years whose flow in that month was nearest. Values are held to the tagged range."
            )
        return lines
