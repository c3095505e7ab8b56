"""The figures that a correct build gives on the real data."""

import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.data.prepare.covariates import derive
from springrun.data.reading.folder import read_folder
from springrun.data.sources.download import fetch
from springrun.data.sources.pinned import SOURCES
from springrun.data.sources.r_files import read_r
from springrun.jobs.runner import Runner
from springrun.models.abundance.counted import outmigrants
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.capture.stage import estimate_capture
from springrun.models.egg import fit as egg_fit
from springrun.models.egg import inputs as egg_inputs
from springrun.models.egg.exposure import River, expose
from springrun.models.egg.sensitivity import bootstrap_targets
from springrun.models.p2s.stage import estimate_p2s
from springrun.models.runner import Fitting, Unit
from springrun.models.spring_run import fit_share_model, weekly_shares
from springrun.models.spring_run.stage import estimate_spring_run
from springrun.models.stock_recruit import inputs as stock_recruit
from springrun.models.stock_recruit import model as stock_recruit_fit
from springrun.models.stock_recruit import tables as summaries
from springrun.models.survival.stage import estimate_survival
from springrun.models.timing.stage import estimate_timing
from springrun.results.result import Result

col = pl.col
pytestmark = [pytest.mark.real, pytest.mark.xdist_group("real")]
REPORTS = ("dataset=reports", "engine=embedded")
KEY = ["site", "run_year", "week"]


@pytest.fixture(scope="module")
def config():
    return load_config(*REPORTS)


@pytest.fixture(scope="module")
def tables(config):
    return load_dataset(config).tables


@pytest.fixture(scope="module")
def capture(tables, config, runner):
    return estimate_capture(tables, config, runner)


@pytest.fixture(scope="module")
def abundance(tables, capture, config, runner):
    return estimate_abundance(tables, capture.tables, capture.draws, config, runner, check_cap=False).tables


def test_trap_counts_and_mean_efficiency(capture, abundance):
    sites = [
        "ubc",
        "lbc",
        "okie dam",
        "ucc",
        "lcc",
        "deer creek",
        "mill creek",
        "hallwood",
        "eye riffle",
        "live oak",
        "herringer riffle",
        "steep riffle",
        "sunset pumps",
        "gateway riffle",
        "lower feather river",
    ]
    years, trials = (
        [22, 6, 19, 18, 26, 12, 13, 10, 15, 4, 16, 6, 2, 2, 1],
        [131, 0, 19, 138, 204, 9, 13, 34, 150, 17, 190, 97, 21, 27, 6],
    )
    ours = {
        site: counts
        for site, *counts in abundance["annual"].group_by("site").agg(pl.len(), col("trials").sum()).iter_rows()
    }
    assert [ours[site] for site in sites] == [list(pair) for pair in zip(years, trials, strict=True)]
    assert abundance["annual"].height == 212 and set(abundance["annual"]["convergence"]) == {"ok"}
    assert capture.metrics["mean_capture_probability"] == pytest.approx(0.025, abs=0.004)


def test_mean_annual_cv(abundance):
    published = {
        "ubc": 0.31,
        "ucc": 0.33,
        "lcc": 0.22,
        "deer creek": 0.21,
        "mill creek": 0.28,
        "okie dam": 0.41,
        "hallwood": 0.09,
    }
    ours = dict(abundance["precision"].select("site", "cv_mean").iter_rows())
    assert {site: ours[site] for site in published} == pytest.approx(published, abs=0.09)
    assert ours["hallwood"] == pytest.approx(0.09, abs=0.03)  # the common allowance could not fail from below


def test_effort_adjustment_matches_the_authors(capture, tmp_path):
    theirs = (
        read_r(fetch(SOURCES["reports"]["catch"], tmp_path))
        .cast({"run_year": int, "week": int})
        .unique(KEY, keep="none")
    )
    both = capture.tables["weekly"].drop_nulls("unmarked").join(theirs, on=KEY)
    assert both.height > 5000 and (both["unmarked"] == both["catch_standardized_by_hours_fished"]).all()


def test_stock_recruit(tables, abundance, config):
    recruits = outmigrants(tables, abundance, "auto", [])
    sets = [
        stock_recruit.prepare(tables, recruits, item, config, [])
        for item in stock_recruit.spawner_sets(tables, recruits, config.stock_recruit.sets)
    ]
    assert [data.years.height for data in sets] == [14, 16, 14, 12, 10, 4, 15, 6, 22]
    assert (len(sets[0].models), len(sets[-1].models)) == (18, 11)
    marks = [
        (0, "si_mean_flow", 0.43, 0.64, -0.43, 43),
        (2, "si_weekly_max_temp_median", 0.26, 0.78, -0.51, 67),
        (6, "si_above_13_temp_day", 0.61, 0.89, 0.92, 67),
    ]
    for at, model, r2, sigma_p, gamma, mae_rel in marks:
        own, scorer = (
            stock_recruit_fit.candidate(sets[at], model, config),
            partial(summaries.score_year, seed=config.seed),
        )
        (compared,) = Fitting(config, Runner(), Result()).compare("", [Unit({}, {model: own})], "exact", scorer)
        row = summaries.table_3(compared, summaries.naive_years(own, config))[0]
        assert row["r2"] == pytest.approx(r2, abs=0.08) and row["sigma_p"] == pytest.approx(sigma_p, abs=0.15)
        assert row["gamma_median"] == pytest.approx(gamma, abs=0.1) and row["mae_rel"] == pytest.approx(mae_rel, abs=15)


def test_timing(tables, abundance, runner):
    config = load_config(*REPORTS, "timing.sites=[ucc]", "~timing.models.lag1", "~timing.models.peak_flow")
    result = estimate_timing(tables, abundance, config, runner).tables
    medians = dict(result["parameters"].select("parameter", "median").iter_rows())
    for name, published, sd in (("phi_mean", -0.93, 0.03), ("lambda_mean", 5.08, 0.21), ("sigma_p", 0.87, 0.18)):
        assert medians[name] == pytest.approx(published, abs=2 * sd)
    assert result["accuracy"].filter(forecast_week=12)["mae_rel"][0] == pytest.approx(29, abs=12)
    assert set(result["accuracy"]["convergence"]) == {"ok"}


def test_passage_to_spawner(runner):
    overrides = ("dataset=p2s_report", "engine=embedded")
    tables = load_dataset(load_config(*overrides)).tables
    table_3 = load_config(
        *overrides, "p2s.last_year=2017", "p2s.covariates=[water_year]", "p2s.streams=[battle creek,clear creek]"
    )
    ours = (
        estimate_p2s(tables, table_3, runner)
        .tables["parameters"]
        .filter(col("parameter") != "r2_fixed", covariate="water_year")
    )
    assert set(ours["n"]) == {17}
    assert ours["mean"].to_list() == pytest.approx([-0.96, 0.58, 0.20, -0.03, 0.87, 0.45], abs=0.03)
    assert ours["sd"].to_list() == pytest.approx([0.18, 0.13, 0.33, 0.27, 0.19, 0.47], abs=0.03)

    battle = estimate_p2s(
        tables, load_config(*overrides, "p2s.streams=[battle creek]", "p2s.last_year=2019"), runner
    ).tables
    elpd = dict(battle["comparison"].select("covariate", "elpd_loo").iter_rows())
    assert [elpd[name] for name in ("degree_days", "no_covariate", "water_year")] == pytest.approx(
        [-81.43, -87.30, -88.16], abs=0.5
    )
    r2 = dict(battle["parameters"].filter(parameter="r2_fixed").select("covariate", "median").iter_rows())
    assert r2["degree_days"] == pytest.approx(0.54, abs=0.08) and r2["water_year"] < 0.1


@pytest.fixture(scope="module")
def clear_creek(tables, config):
    from springrun.data.prepare.gauges import screen

    (broods,) = egg_inputs.prepare(tables, {}, config, [])
    assert broods.redds.height == 662
    return broods, expose(
        broods.redds, River.of(screen(tables["gauges"].filter(stream="clear creek"))[0], False, None, 14, True)
    )


@pytest.mark.parametrize("seed", range(5))
def test_egg_survival(clear_creek, config, seed):
    broods, exposure = clear_creek
    for model, most in {"A": 4.729 * 1.01, "B": 3.703 * 1.01, "C": 4.653 * 1.01, "D": 1.87}.items():
        fit = egg_fit.fit_model(
            egg_fit.Problem(model, exposure, config.egg.bounds, config.egg.starts), broods.target, seed
        )
        assert np.square(fit.predicted - broods.target).sum() <= most
    assert np.corrcoef(1 / (1 + np.exp(-fit.predicted)), broods.survival())[0, 1] ** 2 >= 0.70


def test_model_ds_bootstrap_refits_match_new_searches(clear_creek, config):
    broods, exposure = clear_creek
    problem, (targets, _) = (
        egg_fit.Problem("D", exposure, config.egg.bounds, config.egg.starts),
        bootstrap_targets(broods, 8, np.random.default_rng(1)),
    )
    _, quick = egg_fit.refit(problem, egg_fit.fit_model(problem, broods.target, 1).optima, targets)
    searched = np.array([egg_fit.fit_model(problem, target, 2).predicted for target in targets])
    assert (np.square(quick - targets).sum(axis=1) <= 1.03 * np.square(searched - targets).sum(axis=1)).all()


def test_deer_creeks_covariates_are_rebuilt_from_its_gauges(tables, config):
    derived, _ = derive(tables["gauges"].filter(stream="deer creek"), tables["sites"], config.covariates)
    both = derived.drop_nulls("value").join(
        tables["covariates"].filter(source="given"), on=["stream", "year", "covariate"]
    )
    both = both.with_columns(error=(col("value") / col("value_right") - 1).abs())
    flows = both.filter(col("covariate").str.ends_with("flow"))
    assert flows["covariate"].n_unique() == 8 and flows.height > 200 and flows["error"].max() < 1e-9
    assert both.filter(covariate="si_above_13_temp_day")["error"].to_list() == [0] * 25
    assert both.filter(col("covariate").str.contains("gdd|weekly"))["error"].quantile(0.9) < 0.02


def test_latest_reaches_2026():
    catch = load_dataset(load_config("dataset=latest")).tables["catch"].drop_nulls("count")
    assert (
        catch["run_year"].max() == 2026 and catch.n_unique(["site", "run_year"]) == 224 + 3
    )  # with the open season at Butte, Mill and Knights Landing


def test_daily_records_give_every_published_weekly_count(tmp_path):
    published = fetch(SOURCES["latest"]["catch"], tmp_path)
    shutil.copy(Path(os.environ["SPRINGRUN_MIRROR"]) / "converted/daily_catch.csv.gz", tmp_path)
    read_r(published.with_name("daily_yearling_ruleset.rda")).write_csv(tmp_path / "yearling_cutoffs.csv")
    # The publishers tell yearlings by length alone, and not by a row's label.
    by_length = load_config("dataset=latest").dataset.model_copy(
        update={"codes": {"life_stage": {"young": ["yearling"]}}}
    )
    inputs = read_folder(tmp_path, by_length, Season(45, 22))
    assert inputs.sound
    both = (
        read_r(published)
        .drop_nulls("count")
        .cast({"run_year": int, "week": int})
        .join(inputs.tables["catch"], on=KEY, how="left")
    )
    assert both.height == 8895 and both.filter(col("count").ne_missing(col("count_right"))).is_empty()


@pytest.fixture(scope="module")
def shares(tables, config, runner):
    return estimate_spring_run(tables, config, runner)


def test_the_genetic_share(shares):
    assert (shares.metrics["genotypes"], shares.metrics["spring_run_genotypes"]) == (9906, 2275)
    held_out, forward = (
        shares.tables[name].filter(model="genetic_share").row(0, named=True) for name in ("comparison", "forward")
    )
    assert held_out["log_loss"] <= 0.345 and held_out["brier"] <= 0.107 and forward["log_loss"] <= 0.39
    assert 0.65 <= held_out["coverage80"] <= 0.92
    sds = dict(shares.tables["parameters"].select("parameter", "mean").iter_rows())
    assert 0.7 <= np.hypot(sds["sd_season"], sds["sd_station_season"]) <= 1.3
    warned = {text.split(" the genetic")[0] for text in shares.cautions if "unreliable" in text}
    assert warned == {"At Deer Creek", "At Mill Creek", "At Knights Landing", "At Tisdale"}


def test_the_share_of_the_whole_catch(tables, config, runner):
    catch = tables["lengths"].join(tables["sites"], on="site", how="semi").group_by(KEY).agg(col("count").sum())
    weekly = weekly_shares(tables, catch, config, fit_share_model(tables["genetics"], config, runner)).tables["weekly"]
    ours = dict(
        weekly.join(catch, on=KEY).group_by("site").agg(col("mean").dot("count") / col("count").sum()).iter_rows()
    )
    assert [ours[site] for site in ("ubc", "okie dam", "deer creek", "mill creek")] == pytest.approx(
        [0.89, 0.87, 0.56, 0.46], abs=0.04
    )
    assert [ours[site] for site in ("hallwood", "lcc", "knights landing", "tisdale")] == pytest.approx(
        [0.24, 0.12, 0.14, 0.11], abs=0.03
    )


def test_spring_run_cvs(tables, capture, shares, config, runner):
    precision = estimate_abundance(tables, capture.tables, capture.draws, config, runner, False, shares).tables[
        "precision"
    ]
    ours = dict(precision.filter(run="spring").select("site", "cv_mean").iter_rows())
    with_the_share_sampled_in_stan = {"ubc": 0.31, "deer creek": 0.41, "lcc": 0.81}
    assert {site: ours[site] for site in ("ubc", "deer creek", "lcc")} == pytest.approx(
        with_the_share_sampled_in_stan, rel=0.1
    )


def test_yubas_2024_is_only_a_lower_bound(abundance):
    row = abundance["annual"].filter(site="hallwood", run_year=2024).row(0, named=True)
    assert row["at_least"] and "no_recaptures" in row["cautions"]


def test_survival(tables, config, runner):
    tables = tables | {"tags": tables["tags"].filter(col("route") != "yuba")}  # the pass marks are without the Yuba
    result = estimate_survival(tables, config, runner).tables
    assert result["tagged"].select("fish", "groups").rows() == [(1770, 18), (3588, 16), (9161, 37)]
    histories = tables["tags"].group_by("heard_at_entry", "heard_later").len().sort("len")["len"].to_list()
    assert histories[:3] == [113, 1427, 1748] and result["tagged"]["travel_times"].sum() == 3175
    mean = dict(result["parameters"].filter(col("route").is_null()).select("parameter", "mean").iter_rows())
    marks = {"b_flow": (1.58, 0.1), "b_length": (0.076, 0.02), "sigma_group": (0.55, 0.06), "sigma_year": (0.12, 0.06)}
    marks |= {"mean_logit_entry": (3.5, 0.3), "travel_b_flow": (-0.34, 0.05), "travel_b_length": (-0.16, 0.05)}
    marks |= {"travel_sigma_group": (0.21, 0.05), "travel_sigma_fish": (0.45, 0.05)}
    assert [name for name, (value, within) in marks.items() if abs(mean[name] - value) > within] == []
    assert result["parameters"].filter(parameter="days_per_100km")["median"].to_list() == pytest.approx(
        [5.6, 4.9, 2.1], rel=0.15
    )
    full, plain = (
        result["comparison"].filter(model=name).row(0, named=True) for name in ("flow_length", "no_covariate")
    )
    assert full["elpd_loo"] - plain["elpd_loo"] >= 25
    assert 0.80 <= full["coverage80"] <= 0.95 and 0.72 <= full["coverage80_ties_split"] <= 0.90


def test_the_yubas_tags_and_the_returns(tables):
    years = (
        tables["tags"].filter(route="yuba").group_by(col("date").dt.year()).agg(pl.len(), col("heard_at_entry").sum())
    )
    assert years.sort("date").rows() == [(2021, 409, 0), (2022, 421, 0), (2024, 420, 45)]
    assert tables["returns"].filter(stream="butte creek", year=2021)["count"].item() == 21_580
