"""The earlier seasons as a forecast sees them, at their traps and at the Delta. They are stored once a season."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.diagnostics import OK
from springrun.jobs.runner import Runner
from springrun.models import jpe
from springrun.models.forecast.history import DRAWS_KEPT, History
from springrun.models.forecast.known import Known
from springrun.models.survival import TagModel, named_in
from springrun.results import cautions
from springrun.results.result import Row

col = pl.col
READ = ("sites", "routes", "survival", "water_years", "adults", "returns")
Seasons = dict[tuple[str, int], "jpe.Outmigrants"]  # by site and run year


@dataclass(frozen=True)
class Earlier:
    """All that routing the earlier seasons takes. Nothing in it changes from week to week."""

    tables: Tables
    history: History
    config: Config

    @classmethod
    def of(cls, known: Known, history: History, config: Config) -> "Earlier":
        tables = {name: known.tables[name] for name in READ}
        tables |= {name: known.tables[name].filter(col("run_year") < known.run_year) for name in ("catch", "lengths")}
        named, earlier = named_in(config.survival.covariates), col("year") < known.brood_year
        tables["covariates"] = known.tables["covariates"].filter(col("covariate").is_in(named), earlier)
        last_day = known.season.end(known.run_year - 1, known.season.last_week)
        tables["river_flows"] = known.tables["river_flows"].filter(pl.date("year", "month", 1) <= last_day)
        as_they_were = config.jpe.model_copy(update={"water_year_type": None})
        return cls(tables, history, config.model_copy(update={"jpe": as_they_were}))

    @property
    def key(self) -> list[Any]:
        """For the cache. The history's own key covers the earlier catch and lengths."""
        tables = {name: self.tables[name] for name in (*READ, "river_flows", "covariates")}
        return [self.history.key, tables, self.config.survival, self.config.jpe]

    @property
    def river(self) -> "jpe.River":
        count, tags = min(DRAWS_KEPT, self.config.capture.draws), self.history.tags
        return jpe.River(self.tables, TagModel.of(tags.tables, tags.draws, count), self.config, count)

    def seasons(self, sites: list[str]) -> Seasons:
        """Those that have weekly estimates, as the traps measured them."""
        seasons = {}
        for trap in [self.history.traps[site] for site in sites]:
            for at, row in enumerate(trap.annual.sort("brood_year").iter_rows(named=True)):
                if trap.weekly_draws is not None:
                    fish = jpe.Outmigrants(trap.weekly_draws[:, at], trap.run, cautions.codes(row["cautions"]), OK)
                    seasons[trap.site, row["brood_year"] + self.config.season.years_since_spawning] = fish
        return seasons


@dataclass(frozen=True)
class PastSeasons:
    totals: list[Row] = field(default_factory=list)  # each run year's JPE
    return_rates: pl.DataFrame = field(default_factory=pl.DataFrame)  # by site
    daily: dict[int, np.ndarray] = field(default_factory=dict)  # by run year: the fish entering, from its first day


def past_seasons(
    earlier: Earlier, traps: "jpe.Traps", reconciliation: "jpe.Reconciliation", runner: Runner
) -> PastSeasons:
    """Earlier seasons routed to the Delta as this one is, to set beside it. They are worked out once a season."""
    key = [_route, earlier.key, traps, reconciliation]
    return runner.remember(
        key, lambda: _route(earlier, traps, reconciliation), keep_if=lambda _: bool(earlier.history.key)
    )


def _route(earlier: Earlier, traps: "jpe.Traps", reconciliation: "jpe.Reconciliation") -> PastSeasons:
    config, river = earlier.config, replace(earlier.river, factors=reconciliation.factors)
    seasons = reconciliation.seasons(earlier.seasons(traps.tributaries), config.seed)
    if not any((by_year := jpe.route_seasons(seasons, river, [])).values()):
        return PastSeasons()
    life_cycle = jpe.checks.LifeCycle.of(earlier.tables, config)
    totals = {year: total for year, parts in by_year.items() if (total := jpe.totals(parts, traps).get(jpe.TOTAL))}
    daily = {
        year: _daily(year, {site: seasons[site, year] for site in total.sites}, river, config.jpe.fry_rearing_days)
        for year, total in totals.items()
    }
    return PastSeasons(
        totals=[
            {"season": year} | total.row() | {"filled": total.filled_names(traps)} for year, total in totals.items()
        ],
        return_rates=life_cycle.return_rates(life_cycle.check(by_year), jpe.checks.ALL_YEARS),
        daily={year: fish for year, fish in daily.items() if fish is not None},
    )


def _daily(run_year: int, seasons: dict[str, "jpe.Outmigrants"], river: "jpe.River", room: int) -> np.ndarray | None:
    """The mean share of the season's fish on each day, times their median number."""
    flows, edges = river.season_flows(run_year), jpe.week_edges(river.season, run_year)
    every = (jpe.travellers(site, run_year, fish.weekly, flows, river) for site, fish in seasons.items())
    if not (arrivals := [jpe.daily_arrivals(travellers, edges, 0, room) for travellers in every if travellers]):
        return None
    daily = np.sum(arrivals, axis=0)
    totals = daily.sum(axis=1, keepdims=True)
    return np.asarray(np.median(totals) * (daily / totals.clip(1e-300)).mean(axis=0))


def on_this_seasons_days(past: PastSeasons, days: int) -> np.ndarray:
    """Shaped (season, day). A leap year's extra day, at the season's far end, is dropped or left empty."""
    return np.array([np.pad(fish, (0, 2))[:days] for fish in past.daily.values()])
