"""The mainstem's peak flow in each week's month: as measured, or drawn from other water years."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.inference.sampling import rng_for

Month = tuple[int, int]


def months_of(season: Season, run_year: int) -> list[Month]:
    """The month that holds each week's fourth day."""
    days = [season.start(run_year, week) + timedelta(days=3) for week in season.weeks]
    return [(day.year, day.month) for day in days]


@dataclass(frozen=True)
class Flows:
    peaks: dict[Month, float]
    types: dict[int, str]  # by water year

    @classmethod
    def of(cls, tables: Tables) -> "Flows":
        peaks = tables["river_flows"].select("year", "month", "peak_flow_cfs").iter_rows()
        return cls({(year, month): flow for year, month, flow in peaks}, dict(tables["water_years"].iter_rows()))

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
        scenarios = [
            [self.peaks.get((year, month)) or self.peaks[year - run_year + donor, month] for year, month in months]
            for donor in donors
        ]
        return np.array(scenarios)[rng_for(seed, "flow", run_year).permutation(count) % len(donors)]
