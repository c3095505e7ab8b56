from datetime import date, timedelta

import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.config.inputs import GaugeWindow
from springrun.data.prepare.covariates import assemble, known_on, window_value
from springrun.data.schemas import complete

RAMP = {date(2001, 1, 1) + timedelta(day): float(day + 1) for day in range(400)}  # the day of the year, in 2001


@pytest.mark.parametrize(
    ("recipe", "expected"),
    [
        ({"statistic": "sum"}, 105),
        ({"statistic": "excess", "threshold": 11}, 6),
        ({"statistic": "share_above", "threshold": 7}, 0.5),
        ({"statistic": "mean", "weekly_max": True}, 10.5),
        ({"statistic": "first_day_above", "threshold": 8.5, "smooth_days": 7}, 9),
        ({"statistic": "first_week_above", "threshold": 8.5}, 2),
        ({"statistic": "max", "window": ("12-01", "01-10")}, 375),
    ],
)
def test_statistics_by_hand(recipe, expected):
    assert (
        window_value(RAMP, 2001, GaugeWindow(**{"variable": "flow_cfs", "window": ("01-01", "01-14")} | recipe))[0]
        == expected
    )


def test_a_part_season_is_missing_and_impossible_readings_are_counted(config):
    days = pl.date_range(date(2001, 1, 1), date(2002, 9, 30), eager=True)
    gauges = pl.DataFrame(
        {"stream": "a", "date": days, "temp_mean_c": [850.0 if day == date(2001, 9, 1) else 10.0 for day in days]}
    )
    covariates, notes = assemble(complete({"gauges": gauges}), config.covariates, "given")
    assert covariates.filter(covariate="si_gdd_spawn")["value"].to_list() == [pytest.approx(1530), None]
    assert "1 days of impossible temperature" in notes[0] and "si_gdd_spawn 2002" in notes[1]


def test_a_new_covariate_is_one_yaml_file(demo):
    config = load_config("covariates=[stock_recruit,october_flow]")
    derived, _ = assemble(demo, config.covariates, "given")
    october = (
        demo["gauges"].filter(pl.col("date").dt.strftime("%Y-%m") == "2015-10", stream="birch creek")["flow_cfs"].mean()
    )
    assert derived.filter(covariate="si_october_flow", stream="birch creek", year=2015)["value"][0] == pytest.approx(
        october
    )
    assert known_on("si_october_flow", 2015, config.covariates) == date(2015, 11, 7)
    assert known_on("rr_mean_flow", 2015, config.covariates) == date(2016, 7, 31)
