"""The default trap model, and the doubts that go with its totals."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import stanli
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import expit

from benchmarks.simulated import trap_programme
from springrun.config.compose import compose_params, load_config, validate
from springrun.data.calendar import Season
from springrun.data.schemas import complete
from springrun.data.simulate.watershed import TAIL
from springrun.inference.programs import Program
from springrun.models.abundance import estimate_abundance, outmigrants
from springrun.models.capture import estimate_capture
from springrun.models.capture import model as capture_fit
from springrun.models.capture.fast.predictions import site_draws
from springrun.models.capture.inputs import prepare
from springrun.models.capture.model import add_season
from springrun.models.capture.trials import case_data
from tests.helpers import ROOT, assert_same_posterior

col = pl.col
RUN = np.array([50, 200, 800, 2000, 4000, 3000, 1500, 600, 200, 50]) * 10


def estimate(tables, runner, *overrides):
    config, tables = (
        load_config("engine=embedded", "season.first_week=10", "season.last_week=19", *overrides),
        complete(tables),
    )
    capture = estimate_capture(tables, config, runner)
    return estimate_abundance(tables, capture.tables, capture.draws, config, runner)


def season(site="a", run_year=2020, hours=168, efficiency=0.1, tried=range(10), released=3000):
    """Catch follows the hours; a trial measures the trap while it fishes."""
    hours, key = np.broadcast_to(hours, 10), {"site": site, "run_year": run_year}
    count = (RUN * 0.1 * hours / hours.max()).round().astype(int)
    recaptured = (released * np.broadcast_to(efficiency, 10)).round().astype(int)
    return {
        "catch": pl.DataFrame(key | {"week": range(10, 20), "count": count, "hours_fished": hours}),
        "trials": pl.DataFrame(key | {"week": range(10, 20), "released": released, "recaptured": recaptured})[
            list(tried)
        ],
    }


def together(*seasons):
    return {name: pl.concat(each[name] for each in seasons) for name in ("catch", "trials")}


@given(st.floats(-3, 1.5), st.floats(0.3, 1), st.floats(0.2, 0.9))
@example(deviate=10, sd=0.3, tail=0.8)  # where erfc underflows
@example(deviate=3, sd=0.002, tail=0.8)  # a held-out trial far above a draw with a tiny SD
def test_the_skewed_deviate_is_scipys_and_has_its_stated_moments(deviate, sd, tail):
    noise = sd * np.sqrt(1 - tail**2)
    mirrored = stats.exponnorm(sd * tail / noise, -sd * tail, noise)
    in_stan = stanli.Function("skewed_deviate_log_densities", stan_code=Program.named("capture_drift").source)
    assert (mirrored.mean(), mirrored.std()) == pytest.approx((0, sd), abs=1e-9)
    assert in_stan(deviate=[deviate], sd=[sd], tail=tail) == pytest.approx([mirrored.logpdf(-deviate)])


@pytest.fixture(scope="module")
def river_trials(config):
    tables, _ = trap_programme(np.random.default_rng(1), 1, 20, sigma_year=0.5, trials=10, river=True)
    return prepare(tables, Season(45, 22), config.capture, []).trials


@pytest.mark.xdist_group("drift")
def test_a_rivers_features_are_recovered(river_trials, config, fitter, runner):
    (fit,) = runner.run("", {0: capture_fit.job(river_trials, config, 1)})[0].values()
    for name, truth in (("tail", TAIL), ("sigma_year", 0.5), ("drift_ratio", 0.4)):
        assert abs(fit.chains[name].mean() - truth) < 3 * fit.chains[name].std() < 0.7


@pytest.mark.xdist_group("drift")
def test_the_programs_log_lik_has_the_skewed_or_spoiled_deviate_integrated_out(river_trials, config, fitter):
    fit = capture_fit.job(river_trials.head(20), config, 1, config.capture)()
    held = river_trials.head(4).with_columns(released=500, recaptured=pl.Series([0, 3, 30, 120]))
    names = ["log_lik", "usual", "trial_offset", "site_sigma_p"]
    found = fit.predictor.predict(case_data(held, fit, config.capture, scored=True), names, 1, np.arange(5))
    x = np.linspace(-30, 5, 100_001)
    for draw, case in np.ndindex(5, 4):
        sd, tail, mean = found["site_sigma_p"][draw], fit.draws["tail"][draw], found["usual"] + found["trial_offset"]
        noise = sd * np.sqrt(1 - tail**2)
        deviate = stats.exponnorm(sd * tail / noise, -sd * tail, noise).pdf(mean[draw, case] - x)
        fall = held["catch_fall"][case]
        chance = fit.draws["spoiled_share"][draw] * np.exp(-(fall**2) / 2)
        deviate = (1 - chance) * deviate + chance * stats.norm.pdf(x, mean[draw, case] + fall - 4, 1.2)
        exact = integrate.trapezoid(stats.binom.pmf(held["recaptured"][case], 500, expit(x)) * deviate, x)
        assert found["log_lik"][draw, case] == pytest.approx(np.log(exact), rel=1e-3)  # worst far in the tail


@pytest.mark.xdist_group("drift")
def test_a_new_season_alone_matches_a_refit(river_trials, config, fitter, runner):
    jobs = {year: capture_fit.job(river_trials.filter(col("run_year") <= year), config, 1) for year in (2019, 2020)}
    fits = runner.run("", jobs)[0]
    quick = add_season(fits[2019], river_trials, "trap 0", 2020, config, runner)
    assert_same_posterior(quick.draws["season_level"][:, 0], fits[2020].draws["season_level"][:, -1])
    for at in range(-10, 0):
        assert_same_posterior(quick.draws["logit_p"][:, at], fits[2020].draws["logit_p"][:, at])


@pytest.mark.parametrize("tried", [range(10), [0, 1, 2, 3, 5, 6, 7, 8, 9]])
def test_a_part_week_at_the_peak_is_made_whole(runner, tried):
    hours = np.where(np.arange(10) == 4, 72, 168)
    annual = estimate(season(hours=hours, tried=tried), runner).tables["annual"]
    assert annual["median"][0] == pytest.approx(RUN.sum(), rel=0.06)


def test_two_traps_with_different_hours_on_one_stream(runner):
    tables = together(season("one cone", hours=168), season("two cones", hours=336))
    sites = pl.DataFrame({"site": ["one cone", "two cones"], "stream": "creek"})
    assert estimate(tables | {"sites": sites}, runner).tables["annual"]["median"].to_list() == pytest.approx(
        [RUN.sum()] * 2, rel=0.03
    )


def test_week_53_with_no_trial_is_not_expanded(runner):
    key, weeks = {"site": "a", "run_year": 2023}, [50, 51, 52, 53, 1, 2, 3]
    days = np.array([7, 7, 7, 1, 7, 7, 7])
    tables = {
        "catch": pl.DataFrame(key | {"week": weeks, "count": 300 * days, "hours_fished": 24 * days}),
        "trials": pl.DataFrame(key | {"week": weeks, "released": 5000, "recaptured": 500}).filter(col("week") != 53),
    }
    weekly = estimate(tables, runner, "season.first_week=50", "season.last_week=3").tables["weekly"]
    assert weekly["median"].to_list() == pytest.approx(3000 * days, rel=0.06) and not weekly["extreme_effort"].any()


def test_a_trial_in_an_idle_week_is_set_aside(config):
    found = prepare(complete(season(hours=np.where(np.arange(10) == 4, 0, 168))), Season(10, 19), config.capture, [])
    assert found.trials.height == found.weeks["unmarked"].count() == 9 and "week 14 is set aside" in found.notes[1]


def test_a_poor_trap_is_not_capped(runner):
    row = estimate(season(efficiency=0.001, released=20_000), runner).tables["annual"].row(0, named=True)
    assert row["median"] == pytest.approx(100 * RUN.sum(), rel=0.15) and row["cv"] > 0.06 and row["cautions"] is None


def test_no_recaptures_give_a_lower_bound_that_later_stages_leave_out(runner):
    tables = together(season(run_year=2019), season(efficiency=0), season(run_year=2021, tried=[]))
    result, notes = estimate(tables, runner), []
    annual = result.tables["annual"]
    assert annual["cautions"].to_list() == [None, "at_least; no_recaptures; unstable_mean", "no_trials; unstable_mean"]
    assert annual["cv"].is_null().to_list() == [False, True, True]
    assert annual["at_least"][1] == annual["q025"][1] > 100 * RUN.sum() and annual["q975"][1] > 5 * annual["q025"][1]
    assert "at least" in result.cautions[0] and "30,000 marked fish" in result.cautions[0]
    read = outmigrants(complete(tables), result.tables, "auto", notes)
    assert (
        read.select("brood_year", "cautions").rows() == [(2018, None), (2020, "no_trials")]
        and "lower bounds" in notes[0]
    )
    logs = np.log(result.draws["all a"].pick("annual", run_year=2021))
    assert (np.log(read["mean"][1]), np.log1p(read["cv"][1] ** 2)) == pytest.approx((logs.mean(), logs.var()), rel=0.01)


def test_which_datasets_get_which_models():
    def models(*overrides):
        config = load_config(*overrides)
        return config.capture, config.abundance

    published = models("capture=published", "abundance=published")
    assert (
        models("dataset=reports")
        == models("dataset=p2s_report")
        == models("dataset=latest", "experiment=published")
        == published
    )
    assert (
        models("dataset=latest")
        == models("dataset=local")
        == models("dataset=reports", "capture=drift", "abundance=uncapped")
        != published
    )
    assert models("dataset=reports", "experiment=improved") == models(
        "capture=year_effects", "abundance=weekly_feedback"
    )


def test_settings_stored_before_the_drift_model_keep_their_meaning():
    params = compose_params(["experiment=improved"], ROOT / "conf")
    for group, keys in {"capture": ("drift", "log_flow"), "abundance": ("log_totals",)}.items():
        params[group] = {key: value for key, value in params[group].items() if key not in keys}
    stored = {group: values for group, values in params.items() if group not in ("spring_run", "survival", "jpe")}
    assert validate(stored, "params.yaml") == load_config("experiment=improved")


def test_no_weeks_loss_passes_its_limit(config):
    draws = replace(site_draws(None, "a", config.capture, 1), sigma_p=np.full(1000, 2.0), tail=np.full(1000, 0.9))
    losses = 1.8 - draws.losses(50, np.random.default_rng(1)).ravel()
    assert stats.kstest(losses, stats.truncexpon(4.6 / 1.8, scale=1.8).cdf).pvalue > 0.01
