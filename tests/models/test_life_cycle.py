"""From eggs to returning adults, against simulated truth, quadrature and closed forms."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import log_expit

import springrun
from benchmarks.simulated import region_record
from springrun.data.sources.published_returns import later_years
from springrun.models import joint
from springrun.models.abundance import doubt_missed_weeks, outmigrants
from springrun.models.abundance.counted import share_seen
from springrun.models.forecast.methods.combine import informed_by_eggs
from tests.helpers import LOCAL

col = pl.col
pytestmark = pytest.mark.xdist_group("joint")
CONFIG = springrun.load_config(
    *LOCAL, "sampler.chains=2", "sampler.warmup=150", "sampler.draws=300", "sampler.retries=0"
)
TABLES, _ = region_record(np.random.default_rng(3), 5, 14)
SEASONS = outmigrants(TABLES, {}, "auto", [])
REGION = replace(joint.prepare(TABLES, SEASONS, CONFIG, []), life_cycle=True)


def returns_of_the_truth():
    """Survival is about 10%, and 0.8% of the JPE comes back."""
    rng, count = np.random.default_rng(4), SEASONS.height
    log_survival = rng.normal(np.log(0.1), 0.4, count)
    ocean = rng.normal(0, 0.5, 14)[SEASONS["brood_year"].to_numpy() - 2000]
    adults = rng.poisson(0.008 * SEASONS["mean"].to_numpy() * rng.lognormal(log_survival + ocean, 0.3))
    return SEASONS.select("site", "brood_year").with_columns(
        count=adults.astype(float), log_survival=log_survival, survival_sd=0.05
    )


def fit(region):
    return joint.fit_job(region, CONFIG)()


def test_a_stream_whose_survival_is_five_times_too_low_is_found_and_the_others_stay():
    returns = returns_of_the_truth().filter(col("site") != "creek 4")
    too_low = returns.with_columns(col("log_survival") - (col("site") == "creek 0") * float(np.log(5)))
    right, wrong = (fit(replace(REGION, returns=own)).flat()["k"] for own in (returns, too_low))
    assert (right[:, 4] == 0).all() and np.abs(right.mean(axis=0)).max() < 0.3
    low, high = np.quantile(wrong[:, 0], [0.1, 0.9])
    assert low < np.log(5) < high and low > 0
    # With the returns exact, each stream measures r + k + d. So the shift in k is that of a normal regression.
    covariance = 0.7**2 + (1 + 0.5**2) * np.eye(4)
    expected = np.linalg.solve(covariance, [np.log(5), 0, 0, 0])
    assert (wrong - right).mean(axis=0)[:4] == pytest.approx(expected, abs=0.15)
    assert np.abs(expected[1:]).max() < 0.2


@pytest.fixture(scope="module")
def doubtful():
    """One season is twice its eggs with a wide error, one is a hundredth of its size, and one is untrapped."""
    redds = TABLES["adults"].filter(stream="creek 0", method="redd", year=2005)["count"].item()
    inflated, lost, untrapped = ((col("site") == f"creek {at}") & (col("brood_year") == 2005 + at) for at in range(3))
    seasons = SEASONS.filter(~untrapped).with_columns(
        mean=pl.when(inflated).then(2 * 4895 * redds).when(lost).then(col("mean") / 100).otherwise("mean"),
        cv=pl.when(inflated | lost).then(0.6).otherwise("cv"),
    )
    region = replace(REGION, seasons=seasons)
    return region, fit(region)


def test_eggs_inform_the_poorly_measured_and_the_untrapped(doubtful):
    region, fitted = doubtful
    log_fish = dict(zip(region.broods, fitted.flat()["log_outmigrants"].T, strict=True))
    truth = {(site, year): np.log(mean) for site, year, mean in SEASONS["site", "brood_year", "mean"].rows()}
    for brood in [("creek 0", 2005), ("creek 1", 2006), ("creek 2", 2007)]:
        assert abs(log_fish[brood].mean() - truth[brood]) < 1
    well_measured = log_fish["creek 3", 2005]
    assert well_measured.mean() == pytest.approx(truth["creek 3", 2005], abs=0.1)
    assert well_measured.std() < 0.5 * log_fish["creek 2", 2007].std()
    log_eggs = np.log(4895) + joint.log_spawners(fitted).transpose(0, 2, 1).reshape(len(well_measured), -1)
    assert (fitted.flat()["log_outmigrants"] < log_eggs).all()


def test_a_seasons_score_is_its_integral(doubtful):
    region, fitted = doubtful
    cases = region.seasons.filter(col("brood_year").is_in([2005, 2006]))
    data = region.stan_data(cases)
    drawn = fitted.predict(data, ("log_lik", "q_centre", "q_sd", "brood_eggs"), 1, 2)
    own = slice(region.seasons.height, None)
    for at, (brood, seen, sd) in enumerate(
        zip(data["season_brood"][own] - 1, data["log_measured"][own], data["own_sd"][own], strict=True)
    ):
        centre, spread, eggs = (drawn[name][0, brood] for name in ("q_centre", "q_sd", "brood_eggs"))
        q = np.linspace(centre - 10 * spread, centre + 10 * spread, 20_001)
        density = stats.norm.pdf(q, centre, spread) * stats.t.pdf(seen, 4, eggs + log_expit(q), sd)
        assert drawn["log_lik"][0, at] == pytest.approx(np.log(integrate.trapezoid(density, q)), abs=0.05)


@given(st.floats(0.05, 1), st.floats(0.3, 1.2), st.floats(-2, 2))
def test_a_finished_season_takes_the_posterior_by_quadrature(trap_sd, prior_sd, gap):
    rng = np.random.default_rng(1)
    errors, prior = (stats.norm.ppf((np.arange(count) + 0.5) / count) for count in (1000, 100_000))
    weekly, prior = np.exp(10 + gap + trap_sd * rng.permutation(errors))[:, None] * [0.2, 0.8], 10 + prior_sd * prior
    informed = informed_by_eggs(weekly, 2, prior, df=4)
    grid = np.linspace(4, 16, 100_001)
    weights = stats.norm.pdf(grid, 10, prior_sd) * stats.t.pdf(10 + gap, 4, grid, trap_sd)
    expected = np.quantile(grid, [0.1, 0.5, 0.9], weights=weights, method="inverted_cdf")
    assert np.quantile(np.log(informed.sum(axis=1)), [0.1, 0.5, 0.9]) == pytest.approx(expected, abs=0.03)
    assert informed[:, 1] / informed[:, 0] == pytest.approx(4)


def test_eggs_leave_the_doubt_about_the_fish_to_come():
    rng = np.random.default_rng(1)
    weekly = np.column_stack([rng.lognormal(2, 0.5, 4000), rng.lognormal(10, 1, 4000)])
    informed, levels = informed_by_eggs(weekly, 1, rng.normal(8, 0.5, 4000), df=4), [0.025, 0.1, 0.5, 0.9, 0.975]
    assert np.quantile(informed[:, 1], levels) == pytest.approx(np.quantile(weekly[:, 1], levels), rel=0.02)


def seasons_with_a_gap(hours_in_the_gap):
    """Four seasons whose weeks hold 10, 60, 20 and 10% of the run. The last was out in its peak week."""
    weeks = pl.DataFrame({"run_year": np.repeat(range(2020, 2024), 4), "week": [1, 2, 3, 4] * 4})
    gap = (col("run_year") == 2023) & (col("week") == 2)
    weeks = weeks.with_columns(site=pl.lit("a"), run=pl.lit("all"), median=pl.Series([10.0, 60, 20, 10] * 4))
    count = pl.when(~gap | (hours_in_the_gap > 0)).then(5)
    catch = weeks.with_columns(count=count, hours_fished=pl.when(gap).then(hours_in_the_gap).otherwise(168))
    return weeks.with_columns(unmarked=count, median=pl.when(gap).then(1.0).otherwise("median")), catch


@pytest.mark.parametrize(("hours", "seen"), [(0, 0.4), (42, 0.55), (168, 1)])
def test_the_share_seen_is_by_the_other_seasons_timing(hours, seen):
    assert share_seen(*seasons_with_a_gap(hours))["seen"].to_list() == [1, 1, 1, seen]


def test_a_missed_peak_reaches_the_models_that_learn_from_it():
    weekly, catch = seasons_with_a_gap(0)
    annual = weekly.unique("run_year", maintain_order=True).with_columns(
        finished=True,
        log_mean=5.0,
        log_sd=0.3,
        at_least=None,
        cautions=pl.lit(None, pl.String),
        convergence=pl.lit("ok"),
    )
    notes, tables = [], {"annual": annual, "weekly": weekly}
    read = outmigrants(TABLES, doubt_missed_weeks(tables, catch, CONFIG, notes), "auto", []).filter(site="a")
    assert np.log1p(read["cv"].to_numpy() ** 2) == pytest.approx([0.09] * 3 + [0.09 + np.log(0.4) ** 2])
    assert read["cautions"].to_list() == [None, None, None, "missed_peak"] and "a 2023 (40%)" in notes[0]
    unreconciled = doubt_missed_weeks(tables, catch, springrun.load_config("jpe.reconcile=false"), [])
    assert unreconciled["annual"].select(annual.columns).equals(annual)


def test_returns_go_on_with_the_survey_that_they_came_from():
    years = list(range(2015, 2026))
    surveys = {"redd": 30.0, "passage": 101.0}
    adults = pl.concat(
        pl.DataFrame({"stream": stream, "year": years, "method": method, "count": count})
        for stream in ("a", "b")
        for method, count in surveys.items()
    )
    returns = pl.concat(
        pl.DataFrame({"stream": stream, "year": years[:-1], "count": count})
        for stream, count in (("a", 100.0), ("b", 500.0))
    )
    assert later_years(returns, adults).rows() == [("a", 2025, 101.0)]
