"""The earlier seasons routed to the Delta, as a forecast sets them beside its own. It is stored once a season."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.diagnostics import OK
from springrun.jobs.runner import Runner
from springrun.models import jpe
from springrun.models.forecast.history import DRAWS_KEPT, History
from springrun.models.forecast.known import Known
from springrun.models.survival import TagModel
from springrun.results import cautions
from springrun.results.result import Row

col = pl.col
READ = ("sites", "routes", "survival", "river_flows", "water_years", "adults", "returns")


@dataclass(frozen=True)
class PastSeasons:
    totals: list[Row] = field(default_factory=list)  # each run year's JPE, of the tributaries that it has
    return_rates: pl.DataFrame = field(default_factory=pl.DataFrame)  # by site
    daily: dict[int, np.ndarray] = field(default_factory=dict)  # by run year: the fish entering, from its first day


def past_seasons(known: Known, traps: "jpe.Traps", history: History, config: Config, runner: Runner) -> PastSeasons:
    tables = {name: known.tables[name] for name in READ}
    as_they_were = config.model_copy(update={"jpe": config.jpe.model_copy(update={"water_year_type": None})})
    key = [_route, history.key, tables, traps, config.survival, as_they_were.jpe]
    earlier = {name: known.tables[name].filter(col("run_year") < known.run_year) for name in ("catch", "lengths")}
    return runner.remember(
        key, lambda: _route(tables | earlier, known, traps, history, as_they_were), keep_if=lambda _: bool(history.key)
    )


def _route(tables: Tables, known: Known, traps: "jpe.Traps", history: History, config: Config) -> PastSeasons:
    seasons = {}
    for trap in [history.traps[site] for site in traps.tributaries]:
        for at, row in enumerate(trap.annual.sort("brood_year").iter_rows(named=True)):
            if trap.weekly_draws is not None:
                fish = jpe.Outmigrants(trap.weekly_draws[:, at], trap.run, cautions.codes(row["cautions"]), OK)
                seasons[trap.site, row["brood_year"] + known.years_since_spawning] = fish
    count = min(DRAWS_KEPT, config.capture.draws)
    river = jpe.River(tables, TagModel.of(history.tags.tables, history.tags.draws, count), config, count)
    if not any((by_year := jpe.route_seasons(seasons, river, [])).values()):
        return PastSeasons()
    life_cycle = jpe.checks.LifeCycle.of(tables, config)
    totals = {year: total for year, parts in by_year.items() if (total := jpe.totals(parts, traps).get(jpe.TOTAL))}
    daily = {
        year: _daily(year, {site: seasons[site, year] for site in total.sites}, river, config.jpe.fry_rearing_days)
        for year, total in totals.items()
    }
    return PastSeasons(
        totals=[_total_row(year, total, traps, life_cycle) for year, total in totals.items()],
        return_rates=life_cycle.return_rates(life_cycle.check(by_year), jpe.checks.ALL_YEARS),
        daily={year: fish for year, fish in daily.items() if fish is not None},
    )


def _total_row(run_year: int, total: "jpe.Part", traps: "jpe.Traps", life_cycle: "jpe.checks.LifeCycle") -> Row:
    spawners = {site: life_cycle.adults(site) for site in traps.summed}
    covers = jpe.covered(total.sites, traps.summed, run_year, spawners)
    low = covers is not None and covers < life_cycle.settings.low_coverage
    return {"season": run_year} | total.cautioned([cautions.LOW_COVERAGE] * low).row()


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
