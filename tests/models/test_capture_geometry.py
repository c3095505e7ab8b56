"""The capture programs' changes of variables: they are exact, and hold where the true SDs are zero."""

from dataclasses import replace

import numpy as np
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.simulated import plain_programme, trap_programme
from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.inference.engines import Request, compile_embedded
from springrun.inference.programs import Program
from springrun.models.capture import hints
from springrun.models.capture import model as capture
from springrun.models.capture.inputs import prepare
from springrun.models.capture.trials import lay_out

DRIFT = Program.named("capture_drift")


def trials_of(tables, settings):
    return prepare(tables, Season(45, 22), settings, []).trials


def plain_data(settings, sites):
    return lay_out(trials_of(plain_programme(np.random.default_rng(1), sites, 3), settings), settings).data


@pytest.fixture(scope="module")
def bend():
    return stanli.Function("bend", stan_code=DRIFT.source)


@given(st.floats(-30, 30), st.floats(0, 1))
def test_the_bend_always_rises_and_gives_its_own_slope(bend, z, lean):
    below, at, above = np.array(bend(z=[z - 1e-5, z, z + 1e-5], lean=[lean] * 3))
    assert at[1] > 0
    assert at[1] == pytest.approx((above[0] - below[0]) / 2e-5, rel=1e-5)


def test_the_bend_leaves_the_prior_as_it_is(config, fitter):
    trials = trials_of(plain_programme(np.random.default_rng(1), 1, 4), config.capture)
    made = capture.described(capture.MODEL.recipe(config, 1), trials, lay_out(trials, config.capture), config.capture)
    made = replace(made, data=lay_out(trials, config.capture).data)
    fit = fitter.sample(made.program, {**made.data, **made.for_the_prior, "prior_only": 1}, 1, ["tail"])
    assert stats.kstest(fit.flat(400)["tail"], stats.uniform(0.1, 0.82).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("option", "sd", "slope_of_prior"),
    [("drift", "typical_sigma_year", 2), ("drift", "sigma_flow", 1), ("year_effects", "sigma_p", 4)],
)
def test_there_is_no_false_mode_at_an_sd_of_zero(option, sd, slope_of_prior):
    """Near zero the data no longer matter, so the log density must fall with ln(sd) just as its prior does."""
    settings = load_config(f"capture={option}").capture
    program = capture.MODEL.program(settings)
    model = stanli.Model(mir=compile_embedded(program), data=program.with_priors(plain_data(settings, sites=4)))
    is_sd = np.array([name.split(".")[0].split("[")[0] == sd for name in model.constrained_names])
    start = np.random.default_rng(1).standard_normal(model.n_unconstrained)
    small, tiny = (model.log_prob_grad(np.where(is_sd[: len(start)], log_sd, start))[0] for log_sd in (-25, -45))
    assert small - tiny == pytest.approx(20 * slope_of_prior, abs=0.01)


def test_traps_that_never_vary_need_no_long_paths(config, fitter):
    data, settings = plain_data(config.capture, sites=12), config.sampler.model_copy(update={"chains": 2, "draws": 200})
    request = Request(DRIFT, data, settings, 1, ("sigma_p", "sigma_year", "n_leapfrog__"), hints.tuning(data))
    draws = fitter.draw(request, ["sigma_p"])
    assert draws["n_leapfrog__"].mean() < 64 and not draws["divergent__"].any()
    assert np.median(draws["sigma_p"]) < 0.12 and 0.005 < np.median(draws["sigma_year"]) < 0.1


def test_the_rough_sigma_p_follows_the_truth(config):
    varying = trials_of(trap_programme(np.random.default_rng(1), 6, 5, trials=8)[0], config.capture)
    true_sd = np.hypot(0.5, 0.25)  # it does not take out flow
    assert lay_out(varying, config.capture).data["sigma_p_guess"] == pytest.approx(true_sd, abs=0.1)
    assert plain_data(config.capture, sites=12)["sigma_p_guess"] < 0.12
