from datetime import date

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from springrun.data.calendar import Season, week_column, week_of
from springrun.models.timing.curve import Axis

WEEK = st.integers(1, 53)


def test_the_default_season():
    season = Season(45, 22)
    assert season.weeks == [*range(45, 54), *range(1, 23)]
    assert [season.run_year(date(2023, 11, day)) for day in (4, 5)] == [2023, 2024]
    assert (season.start(2025, 53), season.end(2025, 53)) == (date(2024, 12, 30), date(2024, 12, 31))
    assert Axis.of(season, 9).weeks[0] == 36


@given(st.dates(date(1990, 1, 1), date(2040, 1, 1)), WEEK, WEEK)
def test_every_day_lies_in_its_own_week(day, first, last):
    season = Season(first, last)
    run_year, week = season.run_year(day), week_of(day)
    assert season.start(run_year, week) <= day <= season.end(run_year, week)
    columns = pl.select(run_year=season.run_year_column(pl.lit(day)), week=week_column(pl.lit(day)))
    assert columns.with_columns(end=season.end_column()).row(0) == (run_year, week, season.end(run_year, week))


@given(WEEK, WEEK)
def test_the_timing_axis_holds_the_season_in_order(first, last):
    axis = Axis.of(Season(first, last), 9)
    ends = axis.end_dates(2020)
    assert ends == sorted(set(ends))
    assert ends[axis.trapped] == [axis.season.end(2020, week) for week in axis.season.weeks]
