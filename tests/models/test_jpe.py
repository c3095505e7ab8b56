from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit, logit

import springrun
from springrun.config.compose import load_config, validate
from springrun.data.calendar import Season
from springrun.data.schemas import complete
from springrun.models import jpe
from springrun.models.abundance import outmigrants
from springrun.models.forecast.uncertainty import variance_shares
from springrun.models.jpe.flows import Flows, months_of
from springrun.models.jpe.sums import covered
from springrun.models.survival.predict import Regression, TagModel

col = pl.col
SEASON = Season(45, 22)
AS_SMOLTS = "survival.fry_survival=null"
PLAIN = "jpe.reconcile=false"
BRIEF = ("sampler.chains=2", "sampler.draws=300", "sampler.retries=0")

pytestmark = pytest.mark.slow


def river(*overrides, sd=0.0, count=2000, **more_tables):
    """Two traps on one route, with fry in week 1 and smolts in week 2, in a flood."""
    constants = {"b_flow": 1.0, "b_length": 0.2, "sigma_year": sd, "sigma_group": sd}
    draws = {name: np.full(count, value) for name, value in constants.items()} | {"a": np.zeros((count, 1))}
    tables = {
        "catch": pl.DataFrame(
            {"site": "a", "run_year": 2020, "week": [1, 2], "count": 1, "mean_fork_length_mm": [40, 100]}
        ),
        "routes": pl.DataFrame({"site": ["a", "b"], "route": "r", "distance_km": [200, 100]}),
        "river_flows": pl.DataFrame({"year": [2020], "month": 1, "peak_flow_cfs": 90_000}),
    }
    config = load_config("season.first_week=1", "season.last_week=2", *overrides)
    tables |= more_tables
    return jpe.River(
        complete(tables), TagModel(Regression(draws, ["r"]), None, (5000, 20_000), (70, 139), "ok"), config, count
    )


def survival(way, site="a"):
    return way.journey(site, 2020, way.season_flows(2020)).survival


@pytest.mark.parametrize(
    ("override", "fry"),
    [
        ("survival.small_fish=hold", expit(np.log(2) - 0.4) ** 2),
        ("survival.small_fish=extrapolate", expit(np.log(2) - 1.0) ** 2),
        ("survival.fry_multiplier=0.5", expit(np.log(2) - 0.4) ** 2 / 2),
        ("survival.fry_multiplier=9", 1),
    ],
)
def test_survival_by_hand(override, fry):
    assert survival(river(override, AS_SMOLTS))[0] == pytest.approx([fry, expit(np.log(2) + 0.2) ** 2])


def test_fry_survival_is_one_draw_for_every_trap_and_week():
    lengths = pl.DataFrame(
        {"site": "a", "run_year": 2020, "week": [1, 1, 2], "fork_length_mm": [45, 46, 90], "count": [3, 1, 9]}
    )
    with_fry, without = river(lengths=lengths, count=20_000), river(AS_SMOLTS, lengths=lengths, count=20_000)
    at_a, at_b = (survival(with_fry, site) / survival(without, site) for site in "ab")
    to_smolt = at_b[:, 0]  # trap b has no lengths, so all of its fish are taken as fry
    assert (logit(to_smolt).mean(), logit(to_smolt).std()) == pytest.approx((logit(0.48), 0.7), abs=0.02)
    assert at_a[:, 0] == pytest.approx(0.25 + 0.75 * to_smolt) and (at_a[:, 1] == 1).all()
    assert at_b[:, 1] == pytest.approx(to_smolt)


def test_stored_settings_take_todays_defaults_and_lose_the_retired_ones(config):
    stored = config.plain()
    del stored["survival"]["fry_survival"], stored["jpe"]["reconcile"], stored["season"]["years_since_spawning"]
    stored["jpe"]["route_scenarios"] = stored["dataset"]["route_scenarios"] = {"butte": "sacramento"}
    stored["jpe"]["checks"]["low_coverage"] = 0.25
    assert validate(stored, "params.yaml") == config


def test_a_factor_multiplies_survival_up_to_one():
    plain = river(AS_SMOLTS, count=2)
    corrected = survival(replace(plain, factors={"a": np.array([1.5, 50])}))
    assert corrected[0] == pytest.approx(1.5 * survival(plain)[0]) and (corrected[1] == 1).all()


def test_traps_on_one_route_share_their_draws():
    way = river(AS_SMOLTS, sd=0.5)
    assert survival(way)[:, 0].std() > 0.1 and survival(way)[:, 0] == pytest.approx(survival(way, "b")[:, 0] ** 2)


def test_unseen_months_come_together_from_one_year_of_the_right_type():
    peaks = {(year, month): 1000.0 * year + month for year in (2001, 2002) for month in (1, 2, 3)} | {(2003, 1): 7.0}
    flows, months = Flows(peaks, {2001: "C", 2002: "W"}), [(2003, 1), (2003, 2), (2003, 3)]
    assert {*map(tuple, flows.draw(months, 2003, None, 50, 1))} == {
        (7, 2_001_002, 2_001_003),
        (7, 2_002_002, 2_002_003),
    }
    assert {*map(tuple, flows.draw(months, 2003, "W", 50, 1))} == {(7, 2_002_002, 2_002_003)}
    assert flows.draw(months, 2003, "BN", 50, 1) is None
    assert months_of(Season(4, 5), 2003) == [(2003, 1), (2003, 2)]  # week 5 starts on 29 January


def test_arrival_dates_match_following_each_fish():
    rng, edges = np.random.default_rng(1), jpe.week_edges(SEASON, 2021)
    fish = np.exp(-0.5 * ((np.arange(31) - 16) / 3) ** 2)
    week = rng.choice(31, 100_000, p=fish / fish.sum())
    days = rng.uniform(edges[week], edges[week + 1]) + rng.lognormal(np.log(12), 0.45, len(week))
    rows = jpe.arrival_dates([jpe.Travellers(fish[None], np.full((1, 31), 12.0), np.array([0.45]))], edges)
    assert [row["median"].toordinal() for row in rows] == pytest.approx(np.quantile(days, [0.1, 0.5, 0.9]), abs=1.5)
    assert jpe.passage_dates(np.array([[0, 10.0]]), jpe.week_edges(Season(1, 2), 2021))[2]["median"] == date(
        2021, 1, 13
    )


@given(st.lists(st.floats(0.05, 1), min_size=5, max_size=5))
def test_variance_shares_of_independent_sources_are_their_variances(sds):
    terms = np.random.default_rng(1).normal(0, np.array(sds)[:, None], (5, 20_000))
    assert variance_shares({"a": terms})["a"] == pytest.approx(np.square(sds) / np.square(sds).sum(), abs=0.02)


def test_a_tributarys_share_grows_with_the_square_of_its_size():
    terms = np.random.default_rng(1).normal(0, 0.02, (2, 1, 40_000))
    shares = variance_shares({"small": terms[0], "large": terms[1] + np.log(3)})
    assert (shares["small"][0], shares["large"][0]) == pytest.approx((0.1, 0.9), abs=0.01)


@pytest.fixture(scope="module")
def stages(demo, config, runner):
    capture, shares = (
        springrun.estimate_capture(demo, config, runner),
        springrun.estimate_spring_run(demo, config, runner),
    )
    abundance = springrun.estimate_abundance(demo, capture.tables, capture.draws, config, runner, shares=shares)
    return abundance, springrun.estimate_survival(demo, config, runner)


@pytest.mark.xdist_group("demo models")
def test_the_demos_true_jpe_is_recovered_by_the_plain_chain(demo, stages):
    result = springrun.estimate_jpe(demo, *stages, load_config("jpe.sites=[alder,birch,cedar]", PLAIN))
    annual = result.tables["annual"]
    both = annual.join(demo["true_jpe"], on=["site", "run_year"])
    assert both.height == 31 and both.select(col("at_delta").is_between("q025", "q975").mean()).item() >= 0.85
    assert abs(np.log(both["median"] / both["at_delta"]).median()) < 0.2
    assert annual.filter(site="cedar")["survival"].to_list() == pytest.approx([0.15] * 7, abs=0.01)
    totals = annual.filter(site="total")
    assert totals.drop_nulls("lacks")["run_year"].to_list() == list(range(2013, 2018))
    assert totals["lacks"][0] == "Cedar Creek (simulated)" and "lacks_tributary" in totals["cautions"][0]
    assert result.tables["mainstem"].select("site", "source", "run").rows() == [
        ("ferry", "tributaries", run) for run in ("all", "spring")
    ]
    assert result.tables["mainstem_years"]["lacks"].count() == 0  # birch takes another route, so it is not missed


@pytest.mark.xdist_group("demo models")
def test_a_separate_trap_is_in_one_total_and_not_the_other(demo, stages):
    annual = springrun.estimate_jpe(
        demo, *stages, load_config("jpe.sites=[alder]", "jpe.separate_sites=[cedar]", PLAIN)
    ).tables["annual"]
    median = dict(annual.filter(run_year=2024).select("site", "median").iter_rows())
    assert median["total"] == median["alder"] < median["total with cedar creek"]
    assert median["total with cedar creek"] == pytest.approx(median["alder"] + median["cedar"], rel=0.15)


def reconciled(demo, stages, runner, *overrides, **changed):
    config = load_config("engine=embedded", "jpe.sites=[alder,birch,cedar]", *BRIEF, *overrides)
    return springrun.estimate_jpe(demo | changed, *stages, config, runner)


@pytest.mark.xdist_group("demo models")
def test_every_total_is_of_the_same_tributaries_and_holds_the_truth(demo, stages, runner):
    result = reconciled(demo, stages, runner)
    annual, plain = result.table("annual"), reconciled(demo, stages, runner, PLAIN).table("annual")
    both = annual.join(demo["true_jpe"], on=["site", "run_year"])
    assert both.height == 31 and both.select(col("at_delta").is_between("q025", "q975").mean()).item() >= 0.85
    assert abs(np.log(both["median"] / both["at_delta"]).median()) < 0.3
    totals, cedar = annual.filter(site="total"), annual.filter(site="cedar").with_columns(wide=col("q90") / col("q10"))
    assert totals["lacks"].count() == 0 and totals.drop_nulls("filled")["run_year"].to_list() == list(range(2013, 2018))
    assert totals["covers"].equals(plain.filter(site="total")["covers"]) and "filled" in totals["cautions"][0]
    assert cedar.drop_nulls("filled")["wide"].min() > cedar.filter(col("filled").is_null())["wide"].median()
    assert annual.drop_nulls("traps_and_tags")["traps_and_tags"].to_list() == plain["median"].to_list()
    assert result.table("factors").select((col("q10") < 1) & (col("q90") > 1)).to_series().all()
    assert {"k", "carry"} <= set(result.idata(model="returns", prior=False)["posterior"])


@pytest.mark.xdist_group("demo models")
def test_adults_that_came_back_correct_their_own_tributary(demo, stages, runner):
    more = demo["returns"].with_columns(col("count") * pl.when(col("stream") == "birch creek").then(8).otherwise(1))
    before, after = reconciled(demo, stages, runner), reconciled(demo, stages, runner, returns=more)
    moved = after.table("factors")["median"] / before.table("factors")["median"]
    alder, birch, cedar = moved
    assert birch > 2.5 and 0.6 < alder < 1.1 and 0.6 < cedar < 1.1
    jpes = [own.table("annual").filter(site="birch")["median"] for own in (after, before)]
    assert (jpes[0] / jpes[1]).median() == pytest.approx(birch, rel=0.2)


@pytest.mark.xdist_group("demo models")
def test_without_returns_or_spawners_it_says_what_the_jpe_is(demo, stages, runner):
    no_returns = reconciled(demo, stages, runner, returns=demo["returns"].clear())
    assert set(no_returns.table("factors")["q90"]) == {1} and "Every factor is 1" in " ".join(no_returns.notes)
    no_spawners = reconciled(demo, stages, runner, adults=demo["adults"].clear())
    assert no_spawners.table("annual").select(col("median") == col("traps_and_tags")).to_series().all()
    assert "traps and tags alone" in " ".join(no_spawners.cautions)


def checked(demo, stages, *overrides, **changed):
    return springrun.estimate_jpe(demo | changed, *stages, load_config("jpe.sites=[alder,birch]", PLAIN, *overrides))


@pytest.mark.xdist_group("demo models")
def test_the_demo_passes_both_checks(demo, stages):
    tables = checked(demo, stages).tables
    assert set(tables["life_cycle"]["egg_check"]) == set(tables["life_cycle"]["return_check"]) == {"plausible"}
    assert tables["return_rates"].filter(seasons="all")["return_rate"].to_list() == pytest.approx([0.01] * 2, rel=0.5)
    row = tables["life_cycle"].filter(site="alder", run_year=2020).row(0, named=True)
    counts = dict(demo["adults"].filter(stream="alder creek", year=2019)["method", "count"].rows())
    assert row["eggs"] == max(4895 * counts["redd"], 2572 * counts["passage"])
    both = tables["checks"].filter(site="alder", run_year=2020).select("check", "ratio", "verdict").rows()
    assert both == [
        ("eggs", row["outmigrants"] / row["eggs"], "plausible"),
        ("returns", row["return_rate"], row["year_check"]),
    ]
    assert row["returns"] == demo["returns"].filter(stream="alder creek", year=2022)["count"].item()


@pytest.mark.xdist_group("demo models")
@pytest.mark.parametrize(
    ("table", "factor", "code", "words"),
    [
        ("adults", 0.001, "over_eggs", "more outmigrants than counted eggs"),
        ("returns", 20, "fails_returns", "JPE may be too low"),
        ("returns", 0.01, "fails_returns", "JPE may be too high"),
    ],
)
def test_a_failed_check_of_the_plain_chain_travels(demo, stages, table, factor, code, words):
    sound = checked(demo, stages)
    failed = checked(demo, stages, **{table: demo[table].with_columns(col("count") * factor)})
    assert failed.tables["annual"]["median"].equals(sound.tables["annual"]["median"])
    assert failed.tables["annual"].filter(site="total")["cautions"].str.contains(code).all()
    assert words in " ".join(failed.cautions) and words not in " ".join(sound.cautions)


@pytest.mark.xdist_group("demo models")
def test_each_year_is_judged_as_well_as_its_tributary(demo, stages):
    strays = (col("stream") == "alder creek") & (col("year") == 2022)
    returns = demo["returns"].with_columns(count=pl.when(strays).then(1e7).otherwise("count"))
    result = checked(demo, stages, returns=returns)
    judged = result.table("checks").filter(check="returns", verdict="impossible")
    assert judged.select("site", "run_year", "tributary_verdict").rows() == [("alder", 2020, "plausible")]
    doubted = result.table("annual").filter(col("cautions").str.contains("over_returns"))
    assert doubted.select("site", "run_year").rows() == [("alder", 2020), ("total", 2020)]


@pytest.mark.xdist_group("demo models")
def test_yearlings_are_paired_with_their_own_parents(demo, stages):
    row = (
        checked(demo, stages, "season.years_since_spawning=2")
        .tables["life_cycle"]
        .filter(run_year=2020)
        .row(0, named=True)
    )
    assert (row["brood_year"], row["return_year"]) == (2018, 2021)
    usual, later = (outmigrants(demo, stages[0].tables, "auto", [], years) for years in (1, 2))
    assert later.with_columns(col("brood_year") + 1).equals(usual)


def test_a_total_covers_the_spawners_of_its_tributaries():
    spawners = {"a": {2020: 10.0, 2021: 10.0}, "b": {2019: 20.0, 2020: 30.0, 2022: 160.0}, "c": {}}
    assert [covered(["a"], ["a", "b"], year, spawners) for year in (2020, 2021)] == [0.25, 0.25]
    assert covered(["a"], ["a", "c"], 2020, spawners) is None and covered(["c"], ["c"], 2020, spawners) == 1
