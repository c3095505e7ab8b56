"""Weeks, seasons and run years. Week = (day of year - 1) // 7 + 1, so week 53 has one or two days."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from springrun.config.inputs import SeasonWindow


def week_of(day: date) -> int:
    return (day.timetuple().tm_yday - 1) // 7 + 1


def week_column(day: pl.Expr) -> pl.Expr:
    return (day.dt.ordinal_day().cast(pl.Int64) - 1) // 7 + 1


def on_day(year: int, month_day: str) -> date:
    return date.fromisoformat(f"{year:04d}-{month_day}")


def window_dates(year: int, window: tuple[str, str]) -> tuple[date, date]:
    """First and last day of a window that starts in this year and may end in the next."""
    return on_day(year, window[0]), on_day(year + (window[1] < window[0]), window[1])


@dataclass(frozen=True)
class Season:
    """The trapping window. Its run year is the calendar year in which it ends."""

    first_week: int
    last_week: int
    years_since_spawning: int = 1

    @classmethod
    def of(cls, window: SeasonWindow) -> "Season":
        return cls(window.first_week, window.last_week, window.years_since_spawning)

    @property
    def crosses_new_year(self) -> bool:
        return self.first_week > self.last_week

    @property
    def weeks(self) -> list[int]:
        count = (self.last_week - self.first_week) % 53 + 1
        return [(self.first_week - 1 + step) % 53 + 1 for step in range(count)]

    def run_year(self, day: date) -> int:
        return day.year + (self.crosses_new_year and week_of(day) >= self.first_week)

    def run_year_column(self, day: pl.Expr) -> pl.Expr:
        rolls_over = (week_column(day) >= self.first_week) & self.crosses_new_year
        return day.dt.year().cast(pl.Int64) + rolls_over.cast(pl.Int64)

    def start(self, run_year: int, week: int) -> date:
        year = run_year - (self.crosses_new_year and week >= self.first_week)
        return date(year, 1, 1) + timedelta(weeks=week - 1)

    def end(self, run_year: int, week: int) -> date:
        start = self.start(run_year, week)
        return min(start + timedelta(days=6), date(start.year, 12, 31))

    def end_column(self) -> pl.Expr:
        """The last day of each row's run_year and week."""
        year = pl.col("run_year") - ((pl.col("week") >= self.first_week) & self.crosses_new_year).cast(pl.Int64)
        return pl.min_horizontal(pl.date(year, 1, 1) + pl.duration(days=7 * pl.col("week") - 1), pl.date(year, 12, 31))

    def day_of_passage(self) -> pl.Expr:
        """For rows of trials: a day of the week in which their fish passed, which is `weeks_late` after their own."""
        return self.end_column() + pl.duration(days=7 * pl.col("weeks_late") - 3)

    def last_sampled_day(self, catch: pl.DataFrame) -> date | None:
        sampled = catch.filter(pl.col("count").is_not_null() & pl.col("week").is_in(self.weeks))
        last: date | None = sampled.select(self.end_column().max()).item()
        return last
