"""The fish that enter the Delta each week, by tributary and by scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from springrun.inference.summaries import quantiles
from springrun.models import jpe
from springrun.models.forecast.delta import WATER_YEAR_TYPES, AtDelta, Forecasts
from springrun.results.result import Row, spread

EXPECTED, FRY_REAR, PAST = "expected", "fry_rear", "past_seasons"
ARRIVAL_DRAWS = 1000
INTERVAL = ("median", "q10", "q90")
TINY = 1e-300


@dataclass(frozen=True)
class Entry:
    """One scenario."""

    daily: dict[str, np.ndarray]  # by site and for the total, shaped (draw, day)
    first_day: date

    def by_week(self, site: str) -> tuple[list[date], np.ndarray]:
        """The Mondays, and the fish shaped (draw, week)."""
        return in_weeks(self.daily[site], self.first_day)

    def dates(self, site: str = jpe.TOTAL) -> list[Row]:
        """By which given shares of the JPE, or of one tributary's part, have entered."""
        daily = self.daily[site]
        return jpe.passage_dates(daily, self.first_day.toordinal() - 1.0 + np.arange(daily.shape[1] + 1))

    def share_by(self, day: date) -> np.ndarray:
        """Draws of the share of the JPE that has entered by the end of a day."""
        daily = self.daily[jpe.TOTAL]
        return np.asarray(
            daily[:, : max((day - self.first_day).days + 1, 0)].sum(axis=1) / daily.sum(axis=1).clip(TINY)
        )


def in_weeks(daily: np.ndarray, first_day: date) -> tuple[list[date], np.ndarray]:
    """From fish shaped (draw, day), from `first_day` on, to each week's Monday and fish shaped (draw, week)."""
    lead = first_day.weekday()
    whole = np.pad(daily, ((0, 0), (lead, -(lead + daily.shape[1]) % 7)))
    weekly = whole.reshape(len(daily), -1, 7).sum(axis=2)
    return [first_day + timedelta(days=7 * week - lead) for week in range(weekly.shape[1])], weekly


def entries(forecasts: Forecasts, delta: AtDelta, rearing_days: int) -> dict[str, Entry]:
    """As expected, with the fry rearing on their way, and for each kind of water year. Empty with no travel times."""
    river, year = delta.river, delta.run_year
    if not (expected := _entry(forecasts, delta, delta.flows, 0, rearing_days)):
        return {}
    found = {EXPECTED: expected, FRY_REAR: _entry(forecasts, delta, delta.flows, rearing_days, rearing_days)}
    for kind in WATER_YEAR_TYPES:
        if (flows := river.season_flows(year, kind)) is not None:
            found[kind] = _entry(forecasts, delta, flows, 0, rearing_days)
    return {name: entry for name, entry in found.items() if entry}


def _entry(forecasts: Forecasts, delta: AtDelta, flows: np.ndarray | None, delay: int, room: int) -> Entry | None:
    river, edges, daily = delta.river, jpe.week_edges(delta.river.season, delta.run_year), {}
    some = slice(None, None, max(river.count // ARRIVAL_DRAWS, 1))
    for site in delta.journeys:
        fish = forecasts[site].fish.weekly
        if forecasts[site].timed and (travellers := jpe.travellers(site, delta.run_year, fish, flows, river, some)):
            daily[site] = jpe.daily_arrivals(travellers, edges, delay, room)
    summed = [daily[site] for site in (delta.total.sites if delta.total else []) if site in daily]
    return Entry(daily | {jpe.TOTAL: np.sum(summed, axis=0)}, date.fromordinal(int(edges[0]) + 1)) if summed else None


def entry_rows(scenarios: Mapping[str, Entry], delta: AtDelta) -> Iterator[Row]:
    """The rows of delta_entry.csv, for each scenario, tributary and week."""
    parts = delta.parts | delta.totals
    for name, entry in scenarios.items():
        for site in entry.daily:
            about = {"scenario": name, "site": site}
            for row in weekly_rows(*entry.by_week(site)):
                yield about | row | {"convergence": parts[site].convergence}


def halfway_rows(scenarios: Mapping[str, Entry]) -> Iterator[Row]:
    """The rows of halfway.csv: the day by which half have entered, for each scenario and tributary."""
    for name, entry in scenarios.items():
        for site in entry.daily:
            (half,) = [row for row in entry.dates(site) if row.pop("percent_passed") == 50]
            yield {"scenario": name, "site": site} | half


def weekly_rows(mondays: list[date], weekly: np.ndarray) -> list[Row]:
    """The spread is over the first axis. `share_entered` is by the week's end."""
    shares = quantiles(weekly.cumsum(axis=1) / weekly.sum(axis=1, keepdims=True).clip(TINY), INTERVAL)
    return spread(
        {},
        week_start=mondays,
        **quantiles(weekly, INTERVAL),
        share_entered=shares["median"],
        share_q10=shares["q10"],
        share_q90=shares["q90"],
    )
