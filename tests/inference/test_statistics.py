import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import expit

from springrun.inference import comparison, crossval, scores
from springrun.inference.diagnostics import diagnose
from springrun.inference.fast.quadrature import poisson_lognormal
from springrun.inference.summaries import beta_draws, central_cv
from springrun.models.capture.fast.new_season import trial_log_lik


def by_quadrature(likelihood, mean, sd):
    x = np.linspace(-25, 15, 200_001)
    return np.log(integrate.trapezoid(likelihood(x) * stats.norm.pdf(x, mean, sd), x))


@given(st.integers(0, 700), st.floats(0, 7), st.floats(0.2, 1.5))
def test_poisson_effect_is_integrated_out(count, mean, sd):
    exact = by_quadrature(lambda x: stats.poisson.pmf(count, np.exp(x)), mean, sd)
    assert poisson_lognormal(np.array(count), np.array(mean), np.array(sd)) == pytest.approx(exact, abs=2e-3)


@given(st.integers(0, 200), st.floats(-7, -1), st.floats(0.2, 1.5))
def test_binomial_effect_is_integrated_out(recaptured, mean, sd):
    exact = by_quadrature(lambda x: stats.binom.pmf(recaptured, 500, expit(x)), mean, sd)
    assert trial_log_lik(np.array(500), np.array(recaptured), np.array(mean), np.array(sd)) == pytest.approx(
        exact, abs=2e-3
    )


@given(st.floats(-3, 3))
def test_crps_of_a_normal(y):
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - np.pi**-0.5
    assert scores.crps(stats.norm.ppf((np.arange(2000) + 0.5) / 2000), y) == pytest.approx(exact, abs=1e-3)


def test_errors_of_a_certain_forecast():
    row = scores.score(np.full(10, np.log(150)), np.log(100), 0.0, np.random.default_rng(1))
    assert (row["abs_error"], row["error_rel"], row["covered80"]) == (pytest.approx(50), pytest.approx(50), False)


def test_psis_matches_the_closed_form_for_a_normal_mean():
    rng = np.random.default_rng(1)
    y = rng.standard_normal(12)
    log_lik = stats.norm.logpdf(y, rng.normal(y.mean(), 12**-0.5, (8000, 1)))

    def exact(years):
        return stats.norm.logpdf(years, (years.sum() - years) / (len(years) - 1), np.sqrt(1 + 1 / (len(years) - 1)))

    assert crossval.loo(log_lik).elpd == pytest.approx(exact(y), abs=0.03)
    assert crossval.loo_pairs(log_lik[:, 1:], log_lik[:, 0]) == pytest.approx(exact(y[1:]).sum(), abs=0.1)
    limit = np.median(crossval.loo(log_lik).pareto_k)
    mixed = crossval.loo(log_lik).with_refits(limit, lambda year: 100 + year)
    assert mixed.refitted.sum() == 6 and np.array_equal(
        mixed.elpd[mixed.refitted], 100 + np.flatnonzero(mixed.pareto_k > limit)
    )


def test_leave_future_out_never_sees_the_future():
    assert {held: list(years) for held, years in crossval.folds(5, "leave_future_out", 3).items()} == {
        3: [0, 1, 2],
        4: [0, 1, 2, 3],
    }


def test_stacking_weights_match_the_closed_form():
    assert comparison.stacking_weights(np.log([[1, 1, 1, 1e-12], [1e-12, 1e-12, 1e-12, 1]])) == pytest.approx(
        [0.75, 0.25], abs=1e-3
    )


def test_models_on_different_years_are_not_ranked():
    with pytest.raises(ValueError, match="different years"):
        comparison.rank({"a": {1: 0.0, 2: 0.0}, "b": {1: 0.0, 3: 0.0}})


@pytest.mark.parametrize(
    ("years", "inner", "verdict"),
    [(10, 1, comparison.BETTER), (10, -1, comparison.NOT_DISTINGUISHABLE), (4, 1, comparison.TOO_FEW)],
)
def test_the_verdict_rests_on_the_choice_inside_each_fold(config, years, inner, verdict):
    zeros = dict.fromkeys(range(years), 0.0)
    held_out = {"no_covariate": zeros, "x": {year: 1 + year / 10 for year in zeros}}
    assert (
        comparison.choose_in_folds(
            held_out, {"no_covariate": zeros, "x": dict.fromkeys(zeros, inner)}, config.selection
        ).verdict
        == verdict
    )


def test_a_covariate_must_hold_on_its_own_years_and_for_the_number_tried(config):
    clear, rules = comparison.Gain(15, 6.1, 3.6), config.selection
    choice = comparison.Choice({}, 0.0, clear, comparison.verdict([clear], 1, rules), ())
    verdicts = [
        comparison.verdict_on_covariate(choice, own, tried, rules)
        for own, tried in (
            (clear, 1),
            (clear, 20),
            (comparison.Gain(22, 1.3, 3.6), 1),
            (comparison.Gain(22, 12, 3.6), 20),
        )
    ]
    assert [own == comparison.BETTER for own in verdicts] == [True, False, False, True]


@pytest.mark.parametrize("tried", [1, 5, 20])
def test_luck_passes_as_seldom_however_many_are_tried(tried):
    best = np.random.default_rng(1).standard_normal((100_000, tried)).max(axis=1)
    assert np.mean(best > comparison.standard_errors_needed(tried, 1.645)) == pytest.approx(0.05, abs=0.004)


def test_each_diagnostic_can_fail(config):
    good = np.random.default_rng(1).standard_normal((4, 500))

    def problems(draws, divergences=0):
        return " ".join(diagnose({"x": draws}, divergences, config.diagnostics).problems)

    assert problems(good) == ""
    assert "disagree" in problems(good + np.arange(4)[:, None])
    assert "too few" in problems(good[:, :50])
    assert "divergences" in problems(good, 30)
    assert problems(good * np.nan)


def test_beta_draws_have_the_given_moments():
    draws = beta_draws(np.array([0.2, 1.0]), np.array([0.05, 0.0]), 20_000, np.random.default_rng(1))
    assert (*draws.mean(axis=0), *draws.std(axis=0)) == pytest.approx((0.2, 1, 0.05, 0), abs=0.002)


def test_the_central_cv_is_a_lognormals_own_and_ignores_one_wild_draw():
    draws = np.random.default_rng(1).lognormal(10, 0.6, 50_000)
    assert central_cv(np.append(draws, 1e12)) == pytest.approx(np.sqrt(np.expm1(0.36)), rel=0.02)
