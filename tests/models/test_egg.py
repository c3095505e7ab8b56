from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import curve_fit
from scipy.special import expit

from springrun.config.compose import load_config
from springrun.config.models import Scenario
from springrun.data.schemas import complete
from springrun.data.simulate.watershed import TRUTH
from springrun.errors import SpringrunError
from springrun.models.egg import estimate as management
from springrun.models.egg import fit, inputs, sensitivity
from springrun.models.egg.estimate import estimate_egg_survival
from springrun.models.egg.exposure import Exposure, River, expose
from springrun.models.egg.survival import MODELS, Survival
from springrun.models.egg.validation import student_log_density

col = pl.col
REDD = pl.DataFrame({"redd_id": ["r1"], "date": date(2020, 9, 1), "river_km": 12.5, "brood_year": 2020})


def gauge(celsius, km=10.0, days=200):
    dates = [date(2020, 9, 1) + timedelta(day) for day in range(days)]
    return complete(
        {
            "gauges": pl.DataFrame(
                {"stream": "a", "date": dates, "river_km": km, "temp_mean_c": celsius, "flow_cfs": 176.573}
            )
        }
    )["gauges"]


def exposure_of(gauges, scenario=None):
    return expose(REDD, River.of(gauges, False, None, 14, True), scenario)


def survival(model, exposure, *values):
    return expit(Survival(model, exposure).logit(np.array([values]))[0][0])


@pytest.fixture(scope="module")
def alder(demo, config):
    (broods,) = inputs.prepare(demo, {}, config, [])
    return broods, expose(broods.redds, River.of(demo["gauges"].filter(stream="alder creek"), False, None, 14, True))


def test_the_reports_worked_example():
    for celsius in ([10.71] * 50, [19.71] * 5 + [9.0] * 45):
        days = np.array([celsius])
        assert survival(
            "A", Exposure(np.array([1]), np.ones((1, 1)), days, days, days, days, 0), 1, 9.71, 0.0034
        ) == pytest.approx(0.844, abs=5e-4)


def test_ten_degrees_and_five_cubic_metres_by_hand():
    exposure = exposure_of(gauge(10.0))
    assert exposure.celsius.shape == (1, 91)
    assert survival("A", exposure, 0.5, 8, 0.01) == pytest.approx(0.5 * np.exp(-0.01 * 2 * 91))
    assert survival("B", exposure, 0.5, 30, 1, 6, 0.02) == pytest.approx(0.5 * np.exp(-0.02 * 1 * 91), rel=1e-3)
    assert survival("C", exposure, 0.5, 10, 8, 0.01) == pytest.approx(
        0.5 * np.exp(-0.01 * 1 * 91), rel=0.01
    )  # a triangle of height 2


@given(st.sampled_from("ABCD"), st.integers(0, 10_000))
def test_the_fast_model_matches_a_loop_over_days_and_its_own_differences(alder, model, seed):
    exposure, rng = alder[1], np.random.default_rng(seed)
    ranges = {
        "U": (0.2, 0.9),
        "Tcrit": (8, 14),
        "Tmid": (8, 14),
        "bT": (0, 0.01),
        "Hflow_crit": (10, 20),
        "Hflow_b": (0, 0.01),
        "Lflow_crit": (3, 8),
        "Lflow_b": (0, 0.01),
    }
    given_values = {name: rng.uniform(*ranges[name]) for name in MODELS[model]}
    p = dict.fromkeys(ranges, 0.0) | {"Tmid": given_values.get("Tcrit", 0)} | given_values
    threshold = p["Tcrit"] + (p["Tmid"] - p["Tcrit"]) * (1 - abs(2 * exposure.development - 1))
    loss = (
        p["bT"] * (exposure.celsius - threshold).clip(0)
        + p["Hflow_b"] * (exposure.flow_m3s - p["Hflow_crit"]).clip(0)
        + p["Lflow_b"] * (p["Lflow_crit"] - exposure.flow_m3s).clip(0)
    )
    point = np.array([*given_values.values()])
    logit, jacobian = Survival(model, exposure).logit(np.vstack([point, point + 1e-8 * np.eye(len(point))]))
    assert expit(logit[0]) == pytest.approx(p["U"] * np.nanprod(np.exp(-loss), axis=1) @ exposure.share)
    assert pytest.approx(jacobian[0], rel=1e-3, abs=1e-4) == (logit[1:] - logit[0]).T / 1e-8


def test_temperature_is_interpolated_by_river_kilometre():
    assert exposure_of(pl.concat([gauge(12.0, 10.0), gauge(8.0, 20.0)])).celsius == pytest.approx(11)


def test_short_gaps_are_filled_and_counted_and_long_ones_refused():
    def gap(days):
        return gauge(10.0).filter(~col("date").is_between(date(2020, 10, 1), date(2020, 10, days)))

    assert exposure_of(gap(3)).filled == 3
    with pytest.raises(SpringrunError, match=r"redd r1.*missing from 2020-10-01 to 2020-10-20"):
        exposure_of(gap(20))
    with pytest.raises(SpringrunError, match=r"redd r1.*only from 2020-09-01 to 2020-10-30"):
        exposure_of(gauge(10.0, days=60))


def test_a_what_if_by_hand():
    scenario = Scenario(window=("09-01", "09-10"), cooler_c=1)
    actual, cooler = exposure_of(gauge(10.0)), exposure_of(gauge(10.0), scenario)
    point = np.array([0.5, 9.0, 0.01])
    assert cooler.celsius.shape[1] == 92 and management.outside_data(actual, cooler, scenario) == 1
    assert management.what_if("A", actual, cooler, point, point[None])["change"] == pytest.approx(
        50 * (np.exp(-0.82) - np.exp(-0.91))
    )


def test_known_parameters_are_recovered_with_scipys_standard_errors(alder, config):
    broods, exposure = alder
    problem = fit.Problem("A", exposure, config.egg.bounds, 64)
    best = fit.fit_model(problem, broods.target, 1)
    rows = fit.standard_errors(problem, best, broods.target)
    assert all(abs(row["estimate"] - TRUTH["egg"][row["parameter"]]) < 3 * row["se"] for row in rows)
    model = Survival("A", exposure)
    _, covariance = curve_fit(
        lambda _, *point: model.logit(np.array([point]))[0][0], None, broods.target, best.optima[0]
    )
    assert [row["se"] for row in rows] == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.05)


def test_a_parameter_with_no_effect_gets_no_interval(alder, config):
    problem, flat = fit.Problem("B", alder[1], config.egg.bounds, 32), np.zeros(12)
    rows = {row["parameter"]: row for row in fit.standard_errors(problem, fit.fit_model(problem, flat, 1), flat)}
    assert rows["Hflow_crit"]["status"] != "ok" and rows["Hflow_crit"]["se"] is None


def test_refits_from_known_optima_match_new_searches(alder, config):
    broods, exposure = alder
    problem = fit.Problem("C", exposure, config.egg.bounds, 64)
    targets, _ = sensitivity.bootstrap_targets(broods, 4, np.random.default_rng(1))
    _, quick = fit.refit(problem, fit.fit_model(problem, broods.target, 1).optima, targets)
    searched = np.array([fit.fit_model(problem, target, 2).predicted for target in targets])
    assert np.square(quick - targets).sum(axis=1) == pytest.approx(np.square(searched - targets).sum(axis=1), rel=0.02)


def test_the_stage_on_the_demo(demo, runner):
    tables = demo | {"juvenile_passage": demo["juvenile_passage"].with_columns(eggs_per_redd=4895.0)}
    result = estimate_egg_survival(
        tables, load_config("egg=A", "egg.starts=32", "egg.replicates=40", "egg.egg_range=[9790]"), runner
    ).tables
    assert result["comparison"]["model"].to_list() == ["A", "constant"] and result["comparison"]["loo_r2"][0] > 0.8
    base = result["parameters"].filter(model="A", parameter="U")["estimate"][0]
    assert dict(result["eggs_per_redd"].select("eggs_per_redd", "U").iter_rows()) == pytest.approx(
        {"9790": base / 2, "by year": base}, rel=0.03
    )
    assert result["systematic_error"].filter(input="passage")["U"].is_sorted()
    assert result["elasticity"].height == 24 and result["temperature_source"]["source"].to_list() == [
        "interpolated",
        "single gauge",
    ]
    assert result["what_if"].filter(scenario="cooler_autumn")["change_q025"][0] > 0
    observed = inputs.prepare(tables, {}, load_config(), [])[0].target
    assert result["comparison"]["loo_rmse"][1] == pytest.approx(
        observed.std() * 12 / 11, rel=1e-3
    )  # the constant's, in closed form


def test_passage_can_come_from_abundance(demo):
    annual = (
        demo["true_abundance"]
        .filter(col("run_year") < 2025, site="alder")
        .with_columns(
            **dict.fromkeys(("mean", "median", "q025", "q975"), col("abundance") * 1.0),
            stream=pl.lit("alder creek"),
            finished=True,
            convergence=pl.lit("ok"),
        )
    )
    (broods,) = inputs.prepare(demo, {"annual": annual, "weekly": annual}, load_config("egg.passage=abundance"), [])
    assert (
        broods.years.select(col("brood_year") + 1, "passage").rows()
        == annual.filter(run="spring").select("run_year", "median").rows()
    )


def test_the_held_out_density_is_students():
    assert student_log_density(-1.3, 5, 0.4) == pytest.approx(stats.t.logpdf(-1.3, 5, scale=0.4))
