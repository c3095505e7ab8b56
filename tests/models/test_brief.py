"""What an operator is told: arrivals, parts that add up, the change by cause, chances, and field work."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from springrun.config.compose import load_config
from springrun.models import jpe
from springrun.models.forecast.change import CAUSES, Issue, divide_change, shared_out
from springrun.models.forecast.entry import in_weeks
from springrun.models.forecast.known import as_known
from springrun.models.forecast.tables import apportion
from springrun.models.forecast.uncertainty import narrowing
from springrun.pipeline.forecast_record import why_a_what_if
from tests.models.test_forecast import CHEAP, forecast

col = pl.col
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("forecast")]
DAY = date(2024, 2, 1)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_parts_add_to_the_median_of_their_sum(seed, count):
    parts = np.random.default_rng(seed).lognormal(0, 2, (200, count))
    assert apportion(parts).sum() == pytest.approx(np.median(parts.sum(axis=1))) and (apportion(parts) > 0).all()


def test_a_part_that_is_known_keeps_its_size():
    parts = np.column_stack([np.full(4000, 100.0), np.random.default_rng(1).lognormal(5, 1.5, (4000, 3))])
    assert apportion(parts)[0] == pytest.approx(100, rel=0.02)


@given(st.integers(0, 400), st.integers(1, 40))
def test_weeks_start_on_mondays_and_lose_no_fish(offset, days):
    first = date(2025, 1, 1) + timedelta(offset)
    mondays, weekly = in_weeks(np.ones((1, days)), first)
    assert {day.weekday() for day in mondays} == {0} and mondays[0] <= first < mondays[0] + timedelta(7)
    assert weekly.sum() == days and weekly[0, 0] == min(7 - first.weekday(), days)


def test_only_the_fry_are_late_when_they_rear():
    fish = jpe.Travellers(np.array([[1000.0]]), np.array([[10.0]]), np.zeros(1), np.array([[0.3]]))
    daily = jpe.daily_arrivals(fish, np.array([0.0, 7.0]), rearing_days=60)[0]
    assert (daily[10:17].sum(), daily[70:77].sum()) == pytest.approx((700, 300))


def test_narrowing_is_that_of_the_exact_posterior():
    """ln total is -logit p plus noise, so a trial's posterior variance comes by quadrature."""
    rng, grid = np.random.default_rng(1), np.linspace(-6, 0, 600)
    logit_p = rng.normal(-3, 0.6, 8000)
    recaptured = rng.binomial(200, expit(logit_p))
    log_weight = -0.5 * ((grid + 3) / 0.6) ** 2 + recaptured[:, None] * grid - 200 * np.logaddexp(0, grid)
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    left = np.mean(weight @ grid**2 / weight.sum(axis=1) - (weight @ grid / weight.sum(axis=1)) ** 2)
    exact = 1 - np.sqrt((left + 0.25) / (0.36 + 0.25))
    assert narrowing(rng.normal(-logit_p, 0.5), recaptured, 200) == pytest.approx(exact, abs=0.015)
    assert narrowing(rng.normal(size=8000), recaptured, 200) < 0.002


def test_the_tables_agree_with_the_headline(demo, runner):
    plain = forecast(demo, runner).tables
    headline = plain["forecast"].filter(model="jpe").row(0, named=True)
    expected = plain["delta_entry"].filter(scenario="expected", site="total")
    monday, share = expected.filter(col("share_entered") > 0.4).select("week_start", "share_entered").row(0)
    wanted = (
        f"forecast.thresholds={{fish:[{headline['q90']}],entered:[{{share:{share},by:'{monday + timedelta(6)}'}}]}}"
    )
    of_fish, of_share, with_rearing = forecast(demo, runner, wanted).tables["thresholds"]["chance"]
    assert (of_fish, of_share) == pytest.approx((0.1, 0.5), abs=0.005) and with_rearing < 0.3
    assert plain["accounting"]["at_delta"].sum() == pytest.approx(headline["median"])
    assert plain["accounting"]["at_trap"].sum() == pytest.approx(plain["forecast"].filter(model="total")["median"][0])
    assert expected["share_entered"].is_sorted() and expected["share_entered"][-1] == pytest.approx(1)
    assert {"fry_rear", "past_seasons", "W"} <= set(plain["delta_entry"]["scenario"])
    assert set(plain["field_work"]["action"]) == {"trial", "genotypes", "tags"}


def test_weeks_that_are_over_with_no_catch_are_not_still_to_come(demo, runner):
    before = {name: demo[name].filter(col("run_year") < 2024) for name in ("catch", "trials", "lengths")}
    tables = forecast(
        demo | before | {"adults": demo["adults"].filter(col("year") < 2023)}, runner, day="2024-03-15"
    ).tables
    assert set(tables["accounting"]["part"]) == {"unseen", "to_come"}
    assert tables["headline"].filter(figure="part")["share_passed"].min() > 0.3
    spawners = tables["tributaries"].filter("in_jpe")
    assert not spawners["spawners_counted"].any() and set(spawners["spawners_are"].drop_nulls()) <= {"nests", "adults"}


def test_a_trap_with_no_catch_has_nothing_so_far(demo, runner):
    assert set(forecast(demo, runner, day="2023-11-01").tables["accounting"]["part"]) == {"to_come"}


def issued(tables, runner, day=DAY, *overrides):
    median = forecast(tables, runner, *overrides, day=str(day)).tables["forecast"].filter(model="jpe")["median"][0]
    config = load_config(*CHEAP, *overrides)
    return Issue(as_known(tables, day, config), config, float(f"{median:.6g}"))


THIS_SEASON = col("run_year") == 2024
MOVES = {  # how the earlier forecast's input differed
    "catch": ("catch", lambda rows: rows.filter(~(THIS_SEASON & (col("week") == 4)))),
    "trials": ("trials", lambda rows: rows.filter(~(THIS_SEASON & (col("site") == "birch")))),
    "revisions": ("catch", lambda rows: rows.with_columns(col("count") * (1 + (THIS_SEASON & (col("week") == 2))))),
    "flow": ("river_flows", lambda rows: rows.filter((col("year") != 2024) | (col("month") != 1))),
    "genotypes": ("genetics", lambda rows: rows.filter(col("date") < date(2023, 11, 1))),
}


@pytest.mark.parametrize("cause", MOVES)
def test_one_moved_input_is_the_whole_change_and_the_rest_are_zero(demo, runner, cause):
    table, earlier = MOVES[cause]
    before, now = issued(demo | {table: earlier(demo[table])}, runner), issued(demo, runner)
    changes = dict(divide_change(before, now, True, True, runner).select("cause", "change").rows())
    assert changes.pop(cause) == pytest.approx(now.median - before.median) != 0 and set(changes.values()) == {0}


@given(st.lists(st.floats(0.2, 5), min_size=1, max_size=6), st.floats(0.5, 2))
def test_what_causes_do_together_is_shared_among_them(ratios, together):
    ratios = np.array([*ratios, 1.0, 2.0])
    now = 1000 * ratios.prod() * together
    changes = shared_out(ratios, 1000, now)
    assert changes.sum() == pytest.approx(now - 1000, abs=1e-6) and changes[-2] == 0


def test_two_causes_that_each_double_it_share_the_change_equally():
    assert shared_out(np.array([2.0, 2.0]), 1000, 4000) == pytest.approx([1500, 1500])


def test_a_weeks_change_adds_up_and_settings_are_a_cause(demo, runner):
    before, now = issued(demo, runner), issued(demo, runner, DAY + timedelta(7), "survival.fry_multiplier=0.5")
    table = divide_change(before, now, False, True, runner)
    changes = dict(table.select("cause", "change").rows())
    assert list(changes) == [*CAUSES, "remainder"] and table["change"].sum() == pytest.approx(
        now.median - before.median
    )
    assert (
        changes["remainder"] == 0
        and changes["settings"] < -0.3 * before.median
        and changes["catch"]
        and not changes["spawners"]
    )


@pytest.mark.parametrize(
    ("overrides", "same_as_last", "kept"),
    [
        (["dataset=local", "dataset.extra=weekly", "forecast.thresholds.fish=[5]"], False, True),
        (["survival.fry_multiplier=0.5"], None, False),
        (["survival.fry_multiplier=0.5"], False, False),
        (["survival.fry_multiplier=0.5"], True, True),
        (["season.first_week=40", "sampler=quick"], None, True),
        (["sampler=quick"], False, False),
        (["jpe.water_year_type=W"], True, False),
    ],
)
def test_what_is_a_what_if(overrides, same_as_last, kept):
    assert (why_a_what_if(overrides, load_config(*overrides), same_as_last) is None) == kept
