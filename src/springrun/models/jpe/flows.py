"""The mainstem's peak flow in each week's month: as measured, or drawn from other water years."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import polars as pl

from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.inference.sampling import rng_for
from springrun.models.survival.months import main_gauge

Month = tuple[int, int]
TO_DATE = "flow_to_date"  # a forecast's table of the month under way
FEWEST_DONORS = 8  # for a slope on how wet the season has been


def months_of(season: Season, run_year: int) -> list[Month]:
    """The month that holds each week's fourth day."""
    days = [season.start(run_year, week) + timedelta(days=3) for week in season.weeks]
    return [(day.year, day.month) for day in days]


@dataclass(frozen=True)
class Flows:
    peaks: dict[Month, float]
    types: dict[int, str]  # by water year
    # These are of a forecast that uses the flow to date. Their months are the one under way, in each year.
    to_date: bool = False
    weekly_peaks: dict[Month, float] = field(default_factory=dict)
    at_least: dict[Month, float] = field(default_factory=dict)

    @classmethod
    def of(cls, tables: Tables) -> "Flows":
        def by_month(table: pl.DataFrame, column: str) -> dict[Month, float]:
            rows = table.select("year", "month", column).drop_nulls().rows()
            return {(year, month): flow for year, month, flow in rows}

        peaks, types = (
            by_month(main_gauge(tables["river_flows"]), "peak_flow_cfs"),
            dict(tables["water_years"].iter_rows()),
        )
        if TO_DATE not in tables:
            return cls(peaks, types)
        return cls(
            peaks, types, True, *(by_month(tables[TO_DATE], name) for name in ("weekly_peak_cfs", "at_least_cfs"))
        )

    def unseen(self, months: list[Month]) -> list[Month]:
        return [month for month in dict.fromkeys(months) if month not in self.peaks]

    def donors(self, months: list[Month], run_year: int, kind: str | None) -> list[int]:
        """The water years, of one type or of any, that have every month that this season lacks."""
        years = sorted({year + later for year, _ in self.peaks for later in (0, 1)})
        of_type = [year for year in years if kind in (None, self.types.get(year))]
        unseen = self.unseen(months)
        return [year for year in of_type if all((y - run_year + year, month) in self.peaks for y, month in unseen)]

    def draw(self, months: list[Month], run_year: int, kind: str | None, count: int, seed: int) -> np.ndarray | None:
        """Shaped (draw, week). A draw takes all its unseen months from one year, so that wet months stay together."""
        donors = self.donors(months, run_year, kind) if self.unseen(months) else [run_year]
        if not donors:
            return None
        rng = rng_for(seed, "flow", run_year)
        lender = np.array(donors)[rng.permutation(count) % len(donors)]
        deviates = rng.standard_normal(count)  # the same for all months, whose errors go together
        columns = {}
        for month in dict.fromkeys(months):
            if month in self.peaks:
                columns[month] = np.full(count, self.peaks[month])
                continue
            flows = _at(lender, {year: self.peaks[_moved(month, year - run_year)] for year in donors})
            if self.to_date and (kind is None or month in self.weekly_peaks):  # a kind of year sets the later months
                flows = flows * np.exp(self._shift(month, months, run_year, lender, deviates))
            columns[month] = np.maximum(flows, self.at_least.get(month, 0))
        return np.column_stack([columns[month] for month in months])

    def _shift(
        self, month: Month, months: list[Month], run_year: int, lender: np.ndarray, deviates: np.ndarray
    ) -> np.ndarray:
        """Of ln(flow), for how much wetter this season has been than each draw's lender, with the line's own error."""
        donors = self.donors(months, run_year, None)
        for signs in self._signs_of(month, months):
            wetness = {year: self._wetness(signs, year - run_year) for year in [*donors, run_year]}
            years = [year for year in donors if np.isfinite(wetness[year])]
            if len(years) >= FEWEST_DONORS and np.ptp(x := np.array([wetness[year] for year in years])) > 0:
                peaks = np.log([self.peaks[_moved(month, year - run_year)] for year in years])
                (slope, _), covariance = np.polyfit(x - wetness[run_year], peaks, 1, cov=True)
                wetter = np.nan_to_num(wetness[run_year] - _at(lender, wetness), nan=wetness[run_year] - x.mean())
                return np.asarray(slope * wetter + np.sqrt(covariance[1, 1]) * deviates)
        return np.zeros(len(lender))

    def _signs_of(self, month: Month, months: list[Month]) -> list[list[Month]]:
        """The months whose flow says most about this one's; then, should other years lack those, the finished ones."""
        finished = [own for own in dict.fromkeys(months) if own in self.peaks]
        under_way = [own for own in self.unseen(months) if own in self.weekly_peaks]
        best = under_way if month in under_way else [*finished, *under_way]
        return [signs for signs in (best, finished) if signs]

    def _wetness(self, signs: list[Month], years_later: int) -> float:
        """The mean ln peak of these months in another year, with the month under way only up to its date."""
        flows = [
            (self.peaks if own in self.peaks else self.weekly_peaks).get(_moved(own, years_later)) for own in signs
        ]
        return float(np.mean(np.log(np.array(flows, float))))


def _moved(month: Month, years_later: int) -> Month:
    return month[0] + years_later, month[1]


def _at(years: np.ndarray, values: dict[int, float]) -> np.ndarray:
    distinct, places = np.unique(years, return_inverse=True)
    return np.array([values[year] for year in distinct])[places]
