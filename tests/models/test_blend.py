"""The pooled regression, the blend's parts and the hindcast's scores, against known answers."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from springrun.inference.scores import crps
from springrun.models.forecast.methods import blend, combine
from springrun.models.forecast.methods.patterns import Patterns, Record
from springrun.models.forecast.methods.regression import Sample, fit_regression
from springrun.models.hindcast import track_record
from springrun.models.hindcast.scoring import score

SLOPES = np.array([0.7, -0.3])


def river(rng, years):
    shared, x = rng.normal(0, 0.5, years), rng.normal(size=(4, years, 2))
    y = np.arange(4)[:, None] + x @ SLOPES + shared + rng.normal(0, 0.5, (4, years))
    return x, y, fit_regression({at: Sample(np.arange(years - 1), x[at, :-1], y[at, :-1]) for at in range(4)})


def test_slopes_and_the_shared_year_effect_are_recovered():
    *_, fit = river(np.random.default_rng(1), 300)
    assert fit.slopes == pytest.approx(SLOPES, abs=0.06) and fit.shared == pytest.approx(0.5, abs=0.08)


def test_simulated_forecasts_are_calibrated_for_each_trap_and_for_their_sum():
    rng, places = np.random.default_rng(1), []
    for _ in range(300):
        x, y, fit = river(rng, 16)
        year_effect = rng.standard_normal(500)
        draws = np.array([fit.predict(at, x[at, -1:], year_effect, rng) for at in range(4)])
        places.append([np.mean(draws[0] < y[0, -1]), np.mean(draws.sum(axis=0) < y[:, -1].sum())])
    assert (np.abs(np.array(places) - 0.5) < 0.4).mean(axis=0) == pytest.approx([0.8, 0.8], abs=0.08)


def test_the_catch_prevails_over_spawners_that_are_far_out():
    rng = np.random.default_rng(1)
    prior, so_far = combine.Prior(np.full(20_000, 5.0), np.full(20_000, 0.5)), combine.SoFar(10.0, 0.5)
    half = np.log(np.tile([0.5, 1.0], (20_000, 1)))
    grid = np.linspace(0, 16, 4000)
    density = stats.t.pdf(grid, blend.PRIOR_TAILS, 5, 0.5) * stats.norm.pdf(10, grid + np.log(0.5), 0.5)
    ahead = blend.robust_join(prior, so_far, half, 1, rng)
    assert ahead.log_fish.mean() == pytest.approx(np.average(grid, weights=density) + np.log(0.5), abs=0.25)
    assert ahead.log_fish.mean() > combine.combined(prior, so_far, half[:, 0], rng)[0].mean() + 1


@given(st.integers(0, 1000))
def test_a_mixture_has_the_mean_distribution_in_the_leaders_order(seed):
    leader, other = np.random.default_rng(seed).normal([[0], [3]], [[1], [2]], (2, 50))
    mixed = blend.mixture(leader, other)
    for cut in (-1, 1, 4):
        assert (mixed < cut).mean() == pytest.approx(((leader < cut).mean() + (other < cut).mean()) / 2, abs=0.011)
    assert (np.argsort(mixed) == np.argsort(leader)).all()


def test_error_that_forecast_and_outcome_share_does_not_inflate_coverage():
    rng = np.random.default_rng(1)
    forecast, same = rng.lognormal(10, 0.5, (2, 20_000))
    assert (
        score(forecast, same)["covered80"] == pytest.approx(0.8, abs=0.02) and score(forecast, same)["crps_log"] < 0.001
    )
    exact = score(forecast, np.full(10, np.exp(10.4)))
    assert exact["crps_log"] == pytest.approx(crps(np.log(forecast), 10.4)) and exact["covered80"] == 1


def test_the_sentence_is_of_the_nearest_replayed_week():
    scores = pl.DataFrame(
        {
            "site": "jpe",
            "preferred": True,
            "n": 10,
            "forecast_week": [52, 8],
            "median_error_rel": [35.0, 9],
            "coverage80": 0.79,
        }
    )
    assert "off by 35%, and 8 in 10" in track_record.in_words(scores, "jpe", date(2027, 1, 3))
    assert "No past forecast" in track_record.in_words(scores, "jpe", date(2027, 7, 1))


def test_a_forecast_from_estimated_seasons_is_calibrated_for_the_truth():
    """Each season's estimate is Normal(10, 0.5) on the log scale, and its truth is Normal(estimate, 0.7)."""
    rng, places = np.random.default_rng(1), []
    for _ in range(300):
        estimates = rng.normal(10, 0.5, 31)
        draws = np.exp(rng.normal(estimates[:-1, None], 0.7, (50, 30, 1)))
        record = Record(np.arange(30), np.exp(estimates[:-1]), None, None, {}, {}, draws)
        forecast = Patterns({"alder": record}, 30, rng.standard_normal(400)).season("alder", rng)
        places.append(np.mean(forecast < rng.normal(estimates[-1], 0.7)))
    assert (np.abs(np.array(places) - 0.5) < 0.4).mean() == pytest.approx(0.8, abs=0.07)
