"""Each redd's daily temperature and flow, from first sighting to emergence."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from springrun.config.models import Scenario
from springrun.data.prepare.gauges import main_gauge
from springrun.data.reading.table import CFS_PER_M3S
from springrun.errors import SpringrunError

col = pl.col
LONGEST_INCUBATION = 365  # days
REACH_KM = 0.16  # the report's resolution; redds seen on one day within it share an exposure


def daily_development(celsius: np.ndarray) -> np.ndarray:
    """The emergence equation, which is in Fahrenheit. Eggs do not develop backwards in very cold water."""
    return np.maximum(0.00058 * (1.8 * celsius + 32) - 0.018, 0)


@dataclass(frozen=True)
class Record:
    """One gauge's daily values, with short gaps filled and the rest NaN."""

    what: str
    first_day: date
    values: np.ndarray
    filled: np.ndarray

    @classmethod
    def of(cls, gauge: pl.DataFrame, variable: str, max_gap_days: int) -> "Record":
        seen = gauge.drop_nulls(variable).sort("date")
        offsets = (seen["date"] - seen["date"][0]).dt.total_days().to_numpy()
        days = np.arange(offsets[-1] + 1)
        gap = (np.diff(offsets, prepend=-1) - 1)[np.searchsorted(offsets, days)] * ~np.isin(days, offsets)
        values = np.where(gap > max_gap_days, np.nan, np.interp(days, offsets, seen[variable].to_numpy()))
        place = "" if (km := seen["river_km"][0]) is None else f" at km {km:g}"
        return cls(variable + place, seen["date"][0], values, (gap > 0) & (gap <= max_gap_days))

    def after(self, day: date) -> tuple[np.ndarray, np.ndarray]:
        """The values, and which were filled, for the longest incubation that starts on a day."""
        at = (day - self.first_day).days + np.arange(LONGEST_INCUBATION)
        inside = (at >= 0) & (at < len(self.values))
        at = at.clip(0, len(self.values) - 1)
        return np.where(inside, self.values[at], np.nan), self.filled[at] & inside

    def explain_gap(self, day: date) -> str:
        last = self.first_day + timedelta(len(self.values) - 1)
        if not self.first_day <= day <= last:
            return f"the record of {self.what} runs only from {self.first_day} to {last}, and {day} is needed"
        known = np.flatnonzero(~np.isnan(self.values))
        after = np.searchsorted(known, (day - self.first_day).days)
        start, end = (self.first_day + timedelta(int(offset)) for offset in (known[after - 1] + 1, known[after] - 1))
        return f"{self.what} is missing from {start} to {end}, which is longer than egg.max_gap_days"


@dataclass(frozen=True)
class River:
    loggers: dict[float, Record]  # by river km
    flow: Record | None

    @classmethod
    def of(
        cls, gauges: pl.DataFrame, single: bool, gauge_km: float | None, max_gap_days: int, needs_flow: bool
    ) -> "River":
        readings = gauges.drop_nulls("temp_mean_c")
        if single or readings["river_km"].n_unique() == 1 or readings["river_km"].null_count():
            readings = (
                main_gauge(gauges, "temp_mean_c") if gauge_km is None else readings.filter(col("river_km") == gauge_km)
            )
        if readings.is_empty():
            raise SpringrunError(
                f"gauges.csv has no temp_mean_c for {gauges['stream'][0]} at km {gauge_km}. Correct egg.gauge_km."
            )
        loggers = {
            km or 0.0: Record.of(rows, "temp_mean_c", max_gap_days)
            for (km,), rows in readings.sort("river_km").group_by("river_km", maintain_order=True)
        }
        return cls(loggers, Record.of(main_gauge(gauges, "flow_cfs"), "flow_cfs", max_gap_days) if needs_flow else None)

    def around(self, km: float, day: date) -> list[tuple[Record, float]]:
        """The loggers either side of a place, of those running on a day, with their weights. Past the ends, the
        nearest.
        """
        running = {
            at: record for at, record in self.loggers.items() if not np.isnan(record.after(day)[0][0])
        } or self.loggers
        weights = [float(np.interp(km, list(running), unit)) for unit in np.eye(len(running))]
        return [(record, weight) for record, weight in zip(running.values(), weights, strict=True) if weight]


@dataclass(frozen=True)
class Exposure:
    """Cohorts of redds that share their conditions. Arrays are (cohort, day), and NaN after emergence."""

    years: np.ndarray
    share: np.ndarray  # (cohort, year): the cohort's part of that year's redds
    celsius: np.ndarray
    flow_m3s: np.ndarray
    development: np.ndarray
    month_day: np.ndarray  # 915 for 15 September
    filled: int  # redd-days with an interpolated reading


def expose(redds: pl.DataFrame, river: River, scenario: Scenario | None = None) -> Exposure:
    """`redds` has one row per redd: redd_id, date, river_km and brood_year."""
    several = len(river.loggers) > 1
    if several and (lost := redds.filter(col("river_km").is_null())).height:
        raise SpringrunError(
            f"redds.csv: redd {lost['redd_id'][0]} has no river_km to interpolate to. Add it, or set "
            "egg.temperature=single."
        )
    reach = (col("river_km") / REACH_KM).round() if several else pl.lit(0)
    cohorts = (
        redds.with_columns(reach=reach)
        .sort("date", "redd_id")
        .group_by("brood_year", "date", "reach", maintain_order=True)
    )
    rows = cohorts.agg(pl.len(), col("redd_id").first(), col("river_km").mean().fill_null(0))
    arrays, filled, longest = np.full((4, rows.height, LONGEST_INCUBATION), np.nan), 0, 1
    for at, (start, count, redd, km) in enumerate(rows.select("date", "len", "redd_id", "river_km").iter_rows()):
        sources = river.around(km, start)
        celsius = np.sum([weight * record.after(start)[0] for record, weight in sources], axis=0)
        flow = river.flow.after(start)[0] if river.flow else np.zeros(LONGEST_INCUBATION)
        month_day = np.array(
            [100 * (day := start + timedelta(offset)).month + day.day for offset in range(LONGEST_INCUBATION)]
        )
        if scenario:
            changed = within(month_day, scenario.window)
            celsius, flow = (
                celsius - scenario.cooler_c * changed,
                np.maximum(flow + scenario.more_flow_cfs * changed, 0),
            )
        development = np.cumsum(daily_development(celsius))
        days = int((development < 1).sum()) + 1  # a gap makes the rest NaN, so this stops on its first day
        records = [record for record, _ in sources] + ([river.flow] if river.flow else [])
        for record in records:
            if (gaps := np.flatnonzero(np.isnan(record.after(start)[0][:days]))).size:
                cause = record.explain_gap(start + timedelta(int(gaps[0])))
                raise SpringrunError(
                    f"gauges.csv cannot follow redd {redd} from {start} to emergence: {cause}. Add "
                    "readings, or narrow egg.brood_years."
                )
        if days > LONGEST_INCUBATION:
            raise SpringrunError(
                f"Redd {redd}, seen on {start}, would not emerge within a year. Check the temperatures in gauges.csv."
            )
        filled += count * int(np.any([record.after(start)[1][:days] for record in records], axis=0).sum())
        arrays[:, at, :days] = np.array([celsius, flow / CFS_PER_M3S, np.minimum(development, 1), month_day])[:, :days]
        longest = max(longest, days)

    years = rows["brood_year"].unique().sort().to_numpy()
    counts = (rows["brood_year"].to_numpy()[:, None] == years) * rows["len"].to_numpy()[:, None]
    celsius, flow, development, month_day = arrays[:, :, :longest]
    return Exposure(years, counts / counts.sum(axis=0), celsius, flow, development, month_day, filled)


def within(month_day: np.ndarray, window: tuple[str, str]) -> np.ndarray:
    """Whether each day, written as a number such as 801 for 1 August, is in a `window` that may cross New Year."""
    first, last = (int(text.replace("-", "")) for text in window)
    return (month_day >= first) & (month_day <= last) if first <= last else (month_day >= first) | (month_day <= last)
