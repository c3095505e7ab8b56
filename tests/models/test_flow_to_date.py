from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.schemas import complete
from springrun.models.forecast.known import known_tables
from springrun.models.jpe.flows import Flows

CONFIG = load_config("forecast.flow_stream=big river")
MONTHS = [(2031, 12), (2032, 1), (2032, 2)]


def month_under_way(tables, day):
    return known_tables(complete(tables), day, CONFIG)["flow_to_date"].drop("month", "last_day").rows()


def test_only_days_seen_and_weeks_within_the_month_bound_its_peak():
    sites = pl.DataFrame({"site": ["main"], "stream": "big river"})
    # Week 5 runs from 29 January to 4 February.
    catch = pl.DataFrame({"site": "main", "run_year": 2025, "week": [5, 6, 7], "count": 1, "flow_cfs": [900, 300, 800]})
    assert month_under_way({"sites": sites, "catch": catch}, date(2025, 2, 13)) == [(2025, 900, 300)]
    days = pl.DataFrame({"stream": "big river", "date": [date(2025, 2, 12), date(2025, 2, 14)], "flow_cfs": [500, 700]})
    assert month_under_way({"sites": sites, "catch": catch, "gauges": days}, date(2025, 2, 13)) == [(2025, 900, 500)]
    assert month_under_way({"sites": sites, "catch": catch}, date(2025, 2, 28)) == []


def test_other_years_are_read_to_the_same_week():
    start = Season(45, 22).start(2024, 1)
    days = pl.DataFrame({"stream": "big river", "date": [start + timedelta(at) for at in range(380)]})
    rising = days.with_columns(flow_cfs=pl.col("date").dt.ordinal_day())
    assert month_under_way({"gauges": rising}, date(2025, 1, 10)) == [(2024, 4, 10), (2025, 4, 10)]


def seasons(rng, years):
    """ln peaks of three months, where the later two are 0.7 of the first plus noise of SD 0.3."""
    wetness = rng.normal(0, 0.6, (years, 1))
    logs = 9 + np.hstack([wetness, 0.7 * wetness + rng.normal(0, 0.3, (years, 2))])
    peaks = {(year - at, month): np.exp(logs[at, m]) for at in range(years) for m, (year, month) in enumerate(MONTHS)}
    return {month: flow for month, flow in peaks.items() if month not in MONTHS[1:]}, logs[0]


def test_a_wet_start_moves_the_later_months_and_their_intervals_hold():
    rng, places, errors = np.random.default_rng(1), [], []
    for _ in range(300):
        peaks, truth = seasons(rng, 30)
        plain, shifted = (np.log(Flows(peaks, {}, on).draw(MONTHS, 2032, None, 300, 1)[:, 2]) for on in (False, True))
        places.append(np.mean(shifted < truth[2]))
        errors.append([np.median(plain) - truth[2], np.median(shifted) - truth[2]])
    assert np.std(errors, axis=0) == pytest.approx([np.hypot(0.42, 0.3), 0.3], abs=0.05)
    assert (np.abs(np.array(places) - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("kind", [None, "C"])
def test_a_peak_is_never_below_the_days_seen(kind):
    peaks, _ = seasons(np.random.default_rng(1), 30)
    flows = Flows(peaks, dict.fromkeys(range(2000, 2010), "C"), True, {}, {MONTHS[1]: 9000.0})
    assert flows.draw(MONTHS, 2032, kind, 200, 1)[:, 1].min() == 9000
