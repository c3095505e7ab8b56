from dataclasses import replace

import numpy as np
import pytest
import stanli
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats
from scipy.special import expit, logsumexp

from benchmarks.samplers import literal_timing
from springrun.config.models import TimingModel
from springrun.inference.crossval import resample
from springrun.inference.programs import Program
from springrun.jobs.job import Job
from springrun.models.timing import curve
from springrun.models.timing import model as timing
from springrun.models.timing.fast import reweight
from springrun.models.timing.fast.density import TimingDensity, without_year
from springrun.models.timing.hints import sampler_hints, typical_sds
from tests import cases
from tests.helpers import assert_same_posterior, recipe_of

PROGRAM, PLAIN = Program.named("timing"), TimingModel()


def fitted(runner, fitter, series, model=PLAIN, sampler="hmc"):
    return runner.run(
        "",
        {
            0: Job(
                timing.fit_series, recipe_of(timing.MODEL, fitter, shortcut=sampler == "hmc"), series, cases.AXIS, model
            )
        },
    )[0][0]


def test_the_curve_is_the_beta_density():
    density = stats.beta.pdf(curve.TIME, 30 * expit(-0.4), 30 * expit(0.4))
    assert np.exp(curve.log_passed(curve.log_beta_shape(np.array(-0.4), np.log(30)))) == pytest.approx(
        density.cumsum() / density.sum()
    )


def test_the_lag1_functions_invert_each_other():
    z = np.random.default_rng(1).standard_normal((53, 3))
    series = stanli.Function("lag1_filter", stan_code=PROGRAM.source)(z=z, rho=0.6)
    assert series[5] == pytest.approx(0.6 * series[4] + 0.8 * z[5])
    assert stanli.Function("lag1_squares", stan_code=PROGRAM.source)(series=series, rho=0.6) == pytest.approx(
        np.square(z).sum()
    )


def stan_function(name):
    return stanli.Function(name, stan_code=PROGRAM.source)


def test_the_stan_curve_is_the_beta_density_up_to_a_constant():
    terms = stan_function("beta_terms")(logit_phi=[-0.4], log_lambda=[np.log(30)])
    assert np.ptp(curve.LOG_TIME @ terms[0] - stats.beta.logpdf(curve.TIME, 30 * expit(-0.4), 30 * expit(0.4))) < 1e-9


def test_the_stationary_sd_is_that_of_the_recursion():
    noise = np.random.default_rng(1).normal(0, 2, 200_000)
    assert stan_function("stationary_sd")(sigma_p=2.0, rho=0.6) == pytest.approx(
        signal.lfilter([0.4], [1, -0.6], noise).std(), rel=0.01
    )


def test_the_date_given_steepness_is_the_regression():
    lam, phi = np.random.default_rng(1).multivariate_normal([0, 0], [[0.25, -0.06], [-0.06, 0.04]], 50_000).T
    found = stan_function("date_given_steepness")(lambda_deviation=[1.0], sigma_phi=0.2, sigma_lambda=0.5, rho=-0.6)
    assert found[0] == pytest.approx(np.polyfit(lam, phi, 1)[0], abs=0.01)


def test_the_likelihood_has_abundance_integrated_out():
    observed, sd, log_total = np.array([1.0, 2.5, 2.7]), np.array([0.5, 0.3, 0.2]), np.linspace(-10, 10, 4001)[:, None]

    def gap(expected):
        ours = stan_function("cumulative_log_lik")(
            log_cumulative=observed[:, None], weight=sd[:, None] ** -2, log_expected=expected[:, None]
        )
        return ours - logsumexp(stats.norm.logpdf(observed, log_total + expected, sd).sum(axis=1))

    assert gap(np.array([-2.0, -0.3, 0.0])) == pytest.approx(gap(np.array([-0.7, -0.6, 0.0])))


def test_the_tuned_density_is_the_literal_one_in_other_coordinates():
    """The literal density, with annual abundance integrated out, times the Jacobian between the two programs."""
    series, rng, gaps = cases.timing_series(2, sd=0.1), np.random.default_rng(1), []
    tuned = stanli.Model(
        stan_code=PROGRAM.source, data=PROGRAM.with_priors(timing.stan_data(series, cases.AXIS, PLAIN))
    )
    program, data = literal_timing(series, cases.AXIS)
    literal = stanli.Model(stan_code=program.source, data=data)

    def translate(points):
        still = {"warmup": 0, "samples": 1, "step_size": 1e-14, "max_depth": 1, "adapt_engaged": False}
        values = tuned.sample(chains=len(points), parallel_chains=1, inits=points, refresh=0, **still)
        phi, size = values["logit_phi"], values["log_lambda"]
        named = {name: values[name] for name in timing.HYPERPARAMETERS} | {
            "year_effect": np.stack([phi, size], axis=-1),
            "deviate": values["log_weekly"] - curve.log_beta_shape(phi, size).swapaxes(1, 2),
            "log_total": np.tile(series.log_cumulative[:, -1], (len(points), 1)),
        }
        each = ({name: draws[at].tolist() for name, draws in named.items()} for at in range(len(points)))
        return np.array([literal.unconstrain(one) for one in each])

    steps = 1e-5 * np.eye(tuned.n_unconstrained)
    for point in rng.uniform(-0.8, 0.8, (5, len(steps))):
        jacobian = (translate(point + steps) - translate(point - steps))[:, :-2]
        (there,) = translate(point[None])
        log_density, slopes = literal.log_prob_grad(there)
        precision = (series.log_sd**-2).sum(axis=1) + series.log_sd[:, -1] ** -2  # of ln N, which is normal
        integrated = log_density + 0.5 * (slopes[-2:] ** 2 / precision).sum()
        gaps.append(tuned.log_prob_grad(point)[0] - integrated - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-3


@pytest.mark.parametrize("empty_start", [False, True], ids=["single precision", "double precision"])
@pytest.mark.parametrize(
    "model",
    [PLAIN, TimingModel(median_date="x"), TimingModel(median_date="x", steepness="x", deviates="lag1")],
    ids=str,
)
def test_the_batched_density_and_its_gradient_are_the_stan_programs(model, empty_start):
    series = cases.timing_series(4)
    series.log_cumulative[0, 0] -= 40 * empty_start
    normal = {f"prior_{name}_sd": 0.5 for name in ("phi_mean", "sigma_phi", "sigma_lambda", "rho", "beta_phi")}
    changed = normal | {"prior_sigma_phi_mean": 0.3, "prior_rho_p_a": 3.0, "prior_beta_phi_lower": -0.5}
    data = PROGRAM.with_priors(timing.stan_data(series, cases.AXIS, model) | (changed if model.steepness else {}))
    density, stan = TimingDensity(data, typical_sds(data), 6), stanli.Model(stan_code=PROGRAM.source, data=data)
    position = np.random.default_rng(1).uniform(-0.8, 0.8, density.scales.shape).astype(density.dtype)
    first_week = len(position) - 53 * 4
    stans_order = np.append(np.arange(first_week), first_week + np.arange(53 * 4).reshape(53, 4).T)
    heights, slopes = zip(*(stan.log_prob_grad(one) for one in position[stans_order].T.astype(float)), strict=True)
    point = density.at(position)
    assert density.dtype == (np.float64 if empty_start else np.float32) and np.ptp(point.log_density - heights) < 0.02
    assert pytest.approx(np.array(slopes), rel=2e-3, abs=0.02) == point.gradient()[stans_order].T


def test_both_samplers_give_one_posterior(runner, fitter):
    ours, stans = (fitted(runner, fitter, cases.timing_series(), sampler=name) for name in ("hmc", "stan"))
    for name in timing.HYPERPARAMETERS:
        assert_same_posterior(ours.chains[name], stans.chains[name])
    for at in np.ndindex(8, 2):
        assert_same_posterior(ours.effects[:, :, *at], stans.effects[:, :, *at])
    low, median, high = stans.passed  # Monte Carlo error grows with the interval
    assert (np.abs(ours.passed[1] - median) <= 0.12 * (high - low) + 1e-6).all()


def test_reweighted_folds_match_refits(runner, fitter):
    series, rng = cases.timing_series(), np.random.default_rng(1)
    full = fitted(runner, fitter, series)
    draws = full.flat(len(full.log_weights))
    usable = np.flatnonzero(full.pareto_k < 0.7)
    shifts = np.abs(np.exp(full.log_weights).T @ draws["phi_mean"] - draws["phi_mean"].mean())
    held = usable[shifts[usable].argmax()]  # the year that matters most, so that no reweighting at all would fail
    refit, chosen = (
        fitted(runner, fitter, series[np.delete(np.arange(8), held)]).flat(),
        resample(full.log_weights[:, held], 4000, rng),
    )
    for name in timing.HYPERPARAMETERS:
        assert_same_posterior(draws[name][chosen], refit[name])
    assert abs(draws["phi_mean"][chosen].mean() - refit["phi_mean"].mean()) < shifts[held] / 2


def test_a_fold_that_starts_from_the_full_fit_matches_one_that_starts_cold(runner, fitter):
    series = cases.timing_series()
    others, start = series[np.delete(np.arange(8), 3)], replace(fitted(runner, fitter, series).end, left_out=3)
    warm, cold = (
        timing.fit_series(recipe_of(timing.MODEL, fitter, seed=2, shortcut=True), others, cases.AXIS, PLAIN, start),
        fitted(runner, fitter, others),
    )
    assert warm.diagnostics.verdict == "ok" and warm.end.state.step == start.state.step != cold.end.state.step
    for name in timing.HYPERPARAMETERS:
        assert_same_posterior(warm.chains[name], cold.chains[name])
    for at in np.ndindex(7, 2):
        assert_same_posterior(warm.effects[:, :, *at], cold.effects[:, :, *at])


def test_leaving_a_year_out_of_a_position_keeps_the_other_years_curves():
    series = cases.timing_series(4)
    hints = sampler_hints(timing.years_of(series, cases.AXIS))
    whole = timing.stan_data(series, cases.AXIS, PLAIN, hints)
    fewer = timing.stan_data(series[np.array([0, 2, 3])], cases.AXIS, PLAIN, [hints[0], *hints[2:]])
    with_it, without = (TimingDensity(PROGRAM.with_priors(data), typical_sds(data), 2) for data in (whole, fewer))
    without.data.free.centres[:] = with_it.data.free.centres
    position = np.random.default_rng(1).uniform(-1, 1, with_it.scales.shape).astype(np.float32)
    curves = without.at(without_year(position, 4, 1)).variables()["log_weekly"]
    assert curves == pytest.approx(with_it.at(position).variables()["log_weekly"][..., [0, 2, 3]], abs=1e-3)


@given(st.floats(-3, 3), st.floats(0, 9))
def test_the_share_passed_is_exact_however_steep_the_curve(logit_phi, log_lambda):
    log_weekly = curve.log_beta_shape(np.array(logit_phi), np.array(log_lambda))
    exact = np.logaddexp.accumulate(log_weekly)
    assert curve.log_passed(log_weekly) == pytest.approx(exact - exact[-1], abs=1e-9)


def test_the_ratios_match_a_closed_form():
    """theta ~ N(0, 1), u ~ N(theta, 1) and y ~ N(u, 0.5) give p(y | theta) = N(theta, sqrt(1.25))."""
    rng, y = np.random.default_rng(1), 1.5
    theta = rng.normal(y / 2.25, np.sqrt(1.25 / 2.25), 1500)
    u = rng.normal(0.2 * theta + 0.8 * y, np.sqrt(0.2))
    log_prior = stats.norm.logpdf(u, theta[:, None])
    ratios, exact = reweight.log_ratios(log_prior, log_prior), -stats.norm.logpdf(y, theta, np.sqrt(1.25))
    assert np.abs((ratios - logsumexp(ratios)) - (exact - logsumexp(exact))).mean() < 0.05


def test_the_prior_matrix_is_the_multivariate_normal_density():
    rng = np.random.default_rng(1)
    hyper = {name: rng.uniform(0.2, 0.8, 3) for name in (*timing.HYPERPARAMETERS, "rho_p", "beta_phi")}
    effects, deviates, exact = rng.standard_normal((3, 2)), rng.standard_normal((3, 53)), []
    for one in (dict(zip(hyper, values, strict=True)) for values in zip(*hyper.values(), strict=True)):
        sd, rho = np.array([one["sigma_phi"], one["sigma_lambda"]]), one["rho_p"]
        yearly = stats.multivariate_normal(
            [one["phi_mean"] + 2 * one["beta_phi"], one["lambda_mean"]],
            np.outer(sd, sd) * [[1, one["rho"]], [one["rho"], 1]],
        )
        weekly = (
            ((1 - rho) * one["sigma_p"]) ** 2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(range(53), range(53)))
        )
        exact.append(yearly.logpdf(effects) + stats.multivariate_normal(cov=weekly).logpdf(deviates))
    assert np.ptp(reweight.log_prior_matrix(hyper, effects, deviates, 2.0, 0.0) - exact) < 1e-6


@pytest.mark.slow
def test_a_covariate_and_lag1_deviates_are_recovered(runner, fitter):
    model = TimingModel(median_date="x", steepness="x", deviates="lag1")
    draws = fitted(runner, fitter, cases.timing_series(20, slope=0.3, rho_p=0.5), model).flat()
    truth = {
        "phi_mean": -0.4,
        "lambda_mean": 3.5,
        "beta_phi": 0.3,
        "beta_lambda": 0,
        "rho_p": 0.5,
        "sigma_p": 1.8,
        "sigma_phi": 0.2,
    }
    assert [name for name, value in truth.items() if abs(draws[name].mean() - value) > 3 * draws[name].std()] == []
    assert np.quantile(draws["beta_phi"], 0.025) > 0
