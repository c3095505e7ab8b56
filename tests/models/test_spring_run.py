from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.prepare.lengths import weekly_lengths
from springrun.data.schemas import complete
from springrun.inference.fast.laplace import Curvature, Term, fit_laplace
from springrun.jobs.runner import Runner
from springrun.models.spring_run import model as spring_run
from springrun.models.spring_run.inputs import Axes, count_cells, surface_basis
from springrun.models.spring_run.model import Station
from springrun.models.spring_run.shares import Mixes
from springrun.models.spring_run.stage import estimate_spring_run
from tests.cases import genotypes

col = pl.col
SEASON = Season(45, 22)


@pytest.fixture(scope="module")
def shares(demo, config, runner):
    return estimate_spring_run(demo, config, runner)


def test_laplace_is_exact_for_a_normal_model():
    """Group means y ~ N(b, 1) with b ~ N(0, sd) have the marginal likelihood's maximum at sd^2 = mean(y^2) - 1."""
    y = np.random.default_rng(1).normal(0, 2, 50)
    found = fit_laplace(
        [Term("b", 50)], lambda b: -0.5 * np.square(y - b).sum(), lambda b: Curvature(y - b, np.eye(50))
    )
    variance = np.mean(y**2) - 1
    draws = found.draws(20_000, np.random.default_rng(1))["b"]
    assert found.sds["b"] ** 2 == pytest.approx(variance, rel=0.01)
    assert draws.mean(axis=0) == pytest.approx(y * variance / (1 + variance), abs=0.04)
    assert draws.var(axis=0).mean() == pytest.approx(variance / (1 + variance), rel=0.02)


def test_the_doubt_about_an_sd_is_exact_for_a_normal_model():
    y = np.array([1.5, -2.0, 0.3, 3.1])
    found = fit_laplace([Term("b", 4)], lambda b: -0.5 * np.square(y - b).sum(), lambda b: Curvature(y - b, np.eye(4)))
    sd = np.linspace(0, 6, 6001)
    weight = stats.norm.pdf(y[:, None], 0, np.hypot(1, sd)).prod(axis=0) * stats.halfnorm.pdf(sd)
    draws = found.joint_draws(50_000, np.random.default_rng(1))
    assert draws.sds["b"].mean() == pytest.approx(np.average(sd, weights=weight), abs=0.01)
    shrinkage = np.average(sd**2 / (1 + sd**2), weights=weight)
    assert draws.coefficients["b"].mean(axis=0) == pytest.approx(shrinkage * y, abs=0.02)


def test_an_approximation_that_fails_its_check_gives_way_to_stan():
    cells, quick = count_cells(genotypes(fish=10), SEASON), ("engine=embedded", "sampler=quick", "sampler.retries=0")
    passed = spring_run.job(cells, SEASON, load_config(*quick))().diagnostics
    failed = spring_run.job(cells, SEASON, load_config(*quick, "diagnostics.max_pareto_k=0.01"))().diagnostics
    assert (passed.method, failed.method) == ("laplace", "nuts") and 0.01 < passed.pareto_k <= 0.7 < failed.rhat


def test_the_season_sd_is_recovered_and_a_new_season_is_shared_by_the_basin(config):
    found = spring_run.job(count_cells(genotypes(seasons=25, fish=40, sd_season=0.8), SEASON), SEASON, config)()
    assert found.sds["season"].mean() == pytest.approx(0.8, abs=0.25) and found.sds["station_season"].mean() < 0.35
    place = np.array([10]), np.array([20])
    here, there, next_year = (
        Station(found, *key).chance(year, *place)[:, 0]
        for *key, year in (("a", 1, 2060), ("b", 1, 2060), ("a", 1, 2061))
    )
    assert np.corrcoef(here, there)[0, 1] > 0.6 > 0.3 > np.corrcoef(here, next_year)[0, 1]


def test_the_demos_true_shares_are_recovered(shares, demo):
    totals = demo["true_abundance"].pivot("run", index=["site", "run_year"], values="abundance")
    weighted = shares.tables["weekly"].join(demo["catch"].drop_nulls("count"), on=["site", "run_year", "week"])
    ours = weighted.group_by("site", "run_year").agg(share=col("mean").dot("count") / col("count").sum())
    both = ours.join(totals, on=["site", "run_year"]).filter(col("run_year") < 2025)
    assert (both["share"] - both["spring"] / both["all"]).abs().mean() < 0.04
    assert shares.tables["comparison"]["model"].to_list() == ["genetic_share", "constant"]


def test_given_rows_win_and_share_their_error_within_a_season(demo, config, runner, shares):
    mine = pl.DataFrame({"site": "alder", "run_year": 2022, "week": [1, 2], "mean": [0.2, 0.3], "sd": 0.05})
    result = estimate_spring_run(demo | {"spring_run": mine}, config, runner)
    rows, before = (each.tables["weekly"].filter(site="alder", run_year=2022) for each in (result, shares))
    given = col("week").is_in([1, 2])
    assert rows.filter(given)["mean"].to_list() == pytest.approx([0.2, 0.3], abs=0.01)
    assert rows.filter(given)["basis"].to_list() == ["given"] * 2 and rows.filter(~given).equals(before.filter(~given))
    first, second = (result.draws["share alder"].pick("share", run_year=2022, week=week) for week in (1, 2))
    assert np.corrcoef(first, second)[0, 1] > 0.99
    assert "cedar" not in result.tables["weekly"]["site"] and "has no genotypes" in " ".join(result.cautions)


def test_a_trap_borrows_only_as_the_settings_say(demo, runner):
    tables = demo | {
        "genetics": demo["genetics"].filter(col("site") != "birch"),
        "spring_run": demo["spring_run"].clear(),
    }
    config = load_config("+spring_run.genotypes_from.birch=alder", "spring_run.all_spring=[cedar]")
    weekly = estimate_spring_run(tables, config, runner).tables["weekly"]
    assert weekly.filter(site="birch")["cautions"].str.contains("borrowed_share").all()
    assert weekly.filter(site="cedar")["q025"].unique().to_list() == [1]


def test_a_week_with_no_lengths_takes_its_usual_mix_or_the_earlier_neighbours():
    rows = [(2020, 1, 30, 10), (2021, 1, 40, 1000), (2021, 3, 150, 5), (2021, 4, 4000, 5)]
    lengths = pl.DataFrame(rows, ["run_year", "week", "fork_length_mm", "count"], orient="row")
    mixes, measured = Mixes.of(lengths, Season(1, 4)).season(2020)
    assert measured.tolist() == [True, False, False, False]
    assert mixes[:, [0, 10, 90]].tolist() == [[1, 0, 0], [0.5, 0.5, 0], [0, 0, 1], [0, 0, 1]]


def daily(rows):
    frame = pl.DataFrame(rows, {"day": int, "run": str, "fork_length_mm": float, "count": int}, orient="row")
    return frame.with_columns(site=pl.lit("a"), date=pl.date(2021, 1, "day"))


def test_unmeasured_fish_follow_their_run_then_their_day_then_their_week():
    rows = [(1, "fall", 35, 1), (1, "spring", 50, 1), (1, "fall", None, 6), (1, None, 999, 2), (2, None, None, 10)]
    assert sorted(weekly_lengths(daily(rows), SEASON).select("fork_length_mm", "count").rows()) == [(35, 16), (50, 4)]


@given(
    st.lists(
        st.tuples(
            st.integers(1, 7), st.sampled_from(["fall", None]), st.sampled_from([None, 40, 61]), st.integers(1, 99)
        )
    )
)
def test_spreading_conserves_fish(rows):
    fish = daily([(3, None, 33, 1), *rows])
    assert weekly_lengths(fish, SEASON)["count"].sum() == pytest.approx(fish["count"].sum(), abs=0.01)


def test_a_share_is_the_chance_averaged_over_the_catch_not_over_the_sample(config):
    """Half the sample is long and spring run, but nine tenths of the catch is short and fall run."""
    rng, length = np.random.default_rng(1), np.tile([35, 80], 400)
    run = np.where(rng.random(800) < expit((length - 57) / 6), "spring", "fall")
    key = {"site": "a", "run_year": 2021, "week": 2}
    tables = {
        "genetics": pl.DataFrame({"site": "a", "date": date(2021, 1, 10), "fork_length_mm": length, "run": run}),
        "lengths": pl.DataFrame(key | {"fork_length_mm": [35, 80], "count": [900, 100]}),
        "catch": pl.DataFrame(key | {"count": [1000]}),
    }
    result = estimate_spring_run(complete(tables), config, Runner())
    assert result.tables["weekly"].filter(week=2)["mean"][0] == pytest.approx(0.12, abs=0.025)
    assert "only 1 seasons" in result.cautions[0]


def test_a_surface_built_axis_by_axis_is_the_whole_basis_times_its_coefficients():
    axes, coefficients = Axes.of(31, 7), np.random.default_rng(1).standard_normal((3, 49))
    assert axes.by_length @ axes.at_weeks(coefficients) == pytest.approx(surface_basis(31, 7) @ coefficients.T)
