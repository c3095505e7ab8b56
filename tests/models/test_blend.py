"""The regression of the fish to come, the blend's parts and the hindcast's scores, against known answers."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from springrun.config.compose import load_config
from springrun.inference.scores import crps
from springrun.models.forecast.methods import combine, shapes, to_come
from springrun.models.forecast.methods import combine as blend
from springrun.models.forecast.methods.patterns import Record
from springrun.models.hindcast import track_record
from springrun.models.hindcast.stage import STAGE as HINDCAST
from springrun.models.hindcast.summaries import score
from tests.helpers import recipe_of

SLOPES = np.array([0.7, -0.3])


@pytest.fixture(scope="module")
def river(fitter):
    """Four traps, whose year effect and own scatter both have an SD of 0.5."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=(4, 150, 2))
    y = np.arange(4)[:, None] + x @ SLOPES + rng.normal(0, 0.5, 150) + rng.normal(0, 0.5, (4, 150))
    samples = {f"trap {at}": to_come.Sample(np.arange(150), x[at], y[at]) for at in range(4)}
    return samples, recipe_of(
        to_come.TO_COME, fitter, data=to_come.stan_data(samples), predicts=fitter.total_draws
    ).fit()


def test_slopes_and_the_shared_year_effect_are_recovered(river):
    draws = river[1].flat()
    assert draws["slopes"].mean(axis=0) == pytest.approx(SLOPES, abs=0.06)
    assert (draws["sigma_year"].mean(), draws["sigma"].mean()) == pytest.approx((0.5, 0.5), abs=0.08)


def test_traps_share_the_year_even_when_they_are_predicted_apart(river):
    samples, fit = river
    cases = [{"trap 0": np.ones(2)}, {"trap 1": np.ones(2), "trap 3": np.zeros(2)}]
    first, second = (to_come.predict(fit, samples, own, 2000, 1) for own in cases)
    assert (first["trap 0"].mean(), second["trap 3"].mean()) == pytest.approx((SLOPES.sum(), 3), abs=0.15)
    assert (first["trap 0"] + second["trap 3"]).std() == pytest.approx(np.sqrt(4 * 0.25 + 2 * 0.25), rel=0.1)


@given(st.integers(0, 1000), st.sampled_from([1, 2]))
def test_week_53_takes_its_days_share(seed, length):
    shares = np.random.default_rng(seed).dirichlet(np.ones(5), 3)
    spread = shapes.over_days(shares, np.array([7, 7, length, 7, 7]))
    assert spread.sum(axis=1) == pytest.approx(1) and spread[:, 0] / spread[:, 4] == pytest.approx(
        shares[:, 0] / shares[:, 4]
    )
    assert spread[:, 2] / length == pytest.approx((spread[:, 1] + spread[:, 3]) / 14)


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


def test_the_record_is_quoted_with_its_discounts():
    row = {"site": "jpe", "preferred": True, "n": 10, "forecast_week": 4, "median_error_rel": 35.0, "coverage80": 0.8}
    scores = pl.DataFrame(row | {"in_hindsight": 7, "designed_on": 6, "outcome_error_rel": 45.0})
    words = track_record.caveats(scores, "jpe", date(2027, 1, 28))
    assert "7 of them used later genotypes" in words and "designed on 6" in words and "by about 45%" in words


def test_a_record_is_of_a_method_whatever_the_date_seed_or_datasets_name():
    def digest(*overrides, programs=("a",)):
        return track_record.method_digest(load_config(*overrides).plain(HINDCAST.keys), programs)

    assert digest() == digest("seed=2", "forecast.as_of='2020-01-01'", "dataset.name=local", "stock_recruit=joint")
    others = [digest("capture=published"), digest("joint.priors.b.sd=1"), digest("forecast.sites=[alder]")]
    assert digest() not in [*others, digest(programs=("b",))]


def test_a_forecast_of_an_estimate_takes_on_the_estimates_error():
    draws = np.exp(np.random.default_rng(1).normal(10, 0.7, (500, 30, 1)))
    record = Record(np.arange(30), np.ones(30), np.ones((30, 1)), np.ones((30, 1)), {}, {}, draws)
    errors = record.errors(lambda weekly: np.log(weekly.sum(axis=-1)), 4000, np.random.default_rng(2))
    assert (errors.mean(), errors.std()) == pytest.approx((0, 0.7), abs=0.04)
