from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats

from springrun.cli.heartbeat import HEARTBEAT
from springrun.cli.output import progress_bar
from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.errors import SpringrunError
from springrun.inference.sampling import Fitter
from springrun.models.abundance import estimate_abundance
from springrun.models.abundance.seasons import SeasonEstimate
from springrun.models.capture import estimate_capture
from springrun.models.forecast.backtest import in_date_order
from springrun.models.forecast.estimate import forecast_on
from springrun.models.forecast.methods import combine
from springrun.models.forecast.so_far import Progress
from springrun.models.forecast.stage import forecast_season
from springrun.models.hindcast.estimate import replay_forecasts
from springrun.models.spring_run.stage import estimate_spring_run

col = pl.col
pytestmark = pytest.mark.xdist_group("forecast")
CHEAP = (
    "engine=embedded",
    "sampler=quick",
    "sampler.warmup=200",
    "sampler.draws=300",
    "capture.draws=200",
    "forecast.sites=[alder,birch]",
)
LATER = Season(45, 22).end_column() > date(2024, 2, 1)


def forecast(tables, runner, *overrides, day="2024-02-01"):
    return forecast_season(tables, load_config(*CHEAP, f"forecast.as_of='{day}'", *overrides), runner)


def models(result, site="birch"):
    """Those that the blend is made from and set beside."""
    rows = result.tables["forecast"].filter(site=site)
    assert rows.filter("preferred")["model"].to_list() == ["blend"]
    return [name for name in rows["model"] if name not in ("joint", "pooled", "robust", "to_come", "blend")]


def test_combining_matches_quadrature():
    rng = np.random.default_rng(1)
    prior = combine.Prior(rng.choice([10.0, 11.0], 40_000), np.full(40_000, 0.5))
    draws, _ = combine.combined(prior, combine.SoFar(9.0, 0.3), np.log(rng.choice([0.1, 0.6], 40_000)), rng)
    grid = np.linspace(6, 15, 2000)
    density = sum(stats.norm.pdf(grid, mean, 0.5) for mean in (10, 11)) * sum(
        stats.norm.pdf(9, grid + np.log(p), 0.3) for p in (0.1, 0.6)
    )
    mean = np.average(grid, weights=density)
    assert (draws.mean(), draws.var()) == pytest.approx(
        (mean, np.average((grid - mean) ** 2, weights=density)), abs=0.02
    )


def test_the_whole_chain_adds_up_draw_by_draw(demo, runner):
    result = forecast(demo, runner)
    draws, rows = result.draws["forecast"], result.tables["forecast"]
    assert models(result) == ["stock_recruit", "in_season", "combined"] and set(rows["run"]) == {"spring"}
    assert draws.pick("total") == pytest.approx(draws.pick("tributary").sum(axis=1))
    at_delta = result.tables["jpe"].join(demo["true_jpe"], on=["site", "run_year"])
    assert at_delta.select(col("at_delta").is_between("q025", "q975")).to_series().to_list() == [True, True]
    assert result.tables["jpe"].filter(site="total")["median"][0] == pytest.approx(np.median(draws.pick("jpe")))
    assert result.tables["uncertainty"]["variance_share"].sum() == pytest.approx(1, abs=1e-4)
    scenarios = dict(result.tables["scenarios"].select("scenario", "median").iter_rows())
    assert scenarios["small_fish=hold, fry_multiplier=0.5"] < 0.6 * scenarios["small_fish=hold, fry_multiplier=1"]
    halfway = dict(result.tables["dates"].filter(percent_passed=50).select("site", "median").iter_rows())
    assert halfway["JPE at the Delta"] > min(halfway["alder"], halfway["birch"])
    truth = rows.filter(model="blend").join(demo["true_abundance"], on=["site", "run_year", "run"])
    assert truth.select(col("abundance").is_between("q025", "q975")).to_series().to_list() == [True, True]
    assert result.tables["tributaries"].filter("in_total")["site"].to_list() == ["alder", "birch"]
    assert result.tables["weekly"].filter(site="alder")["week"].to_list() == list(range(5, 23))
    assert result.tables["dates"].filter(site="alder")["median"].is_sorted()


@pytest.mark.parametrize(
    "choices",
    [(), ("forecast.stock_recruit_model=si_mean_flow", "forecast.timing_model=peak_flow", "forecast.sites=[birch]")],
)
def test_nothing_after_the_date_leaks_in(demo, runner, choices):
    def spoil(table, later, *columns):
        return demo[table].with_columns(
            pl.when(later).then(col(name) // 2).otherwise(name).alias(name) for name in columns
        )

    changed = demo | {
        "catch": spoil("catch", LATER, "count", "hours_fished", "flow_cfs"),
        "trials": spoil("trials", LATER, "recaptured"),
        "spring_run": spoil("spring_run", LATER, "mean", "sd"),
        "lengths": spoil("lengths", LATER, "count"),
        "genetics": spoil("genetics", col("date") > date(2024, 1, 18), "fork_length_mm"),
        "tags": pl.concat([demo["tags"], demo["tags"].head(50).with_columns(date=date(2024, 3, 10))]),
        "river_flows": spoil("river_flows", pl.date("year", "month", 1) >= date(2024, 2, 1), "peak_flow_cfs"),
        "adults": spoil("adults", col("year") > 2023, "count"),
        "returns": spoil("returns", col("year") > 2023, "count"),
        "covariates": spoil("covariates", col("year") + col("covariate").str.starts_with("rr_") > 2023, "value"),
        "water_years": demo["water_years"].filter(col("year") <= 2023),
    }
    assert not changed["returns"].equals(demo["returns"])
    first, second = forecast(demo, runner, *choices), forecast(changed, runner, *choices)
    assert all(first.tables[name].equals(second.tables[name]) for name in first.tables) and first.notes == second.notes
    earlier = demo | {"catch": spoil("catch", (col("run_year") == 2024) & (col("week") == 4), "count")}
    assert not first.tables["forecast"].equals(forecast(earlier, runner, *choices).tables["forecast"])


def test_a_covariate_not_yet_known_is_not_used(demo, runner):
    result = forecast(demo, runner, "forecast.stock_recruit_model=rr_mean_flow")
    assert "rr_mean_flow is not known for this year, so no_covariate is used" in " ".join(result.notes)
    assert result.tables["forecast"].equals(forecast(demo, runner).tables["forecast"])


@pytest.mark.slow
def test_it_gives_what_is_possible_and_says_what_is_missing(demo, runner):
    def without(table, rows):
        return forecast(demo | {table: demo[table].filter(~rows)}, runner)

    this_season = (col("site") == "birch") & (col("run_year") == 2024)
    cases = [
        (forecast(demo, runner, day="2023-11-01"), ["stock_recruit"], "the season has not begun"),
        (forecast(demo, runner, day="2023-08-01"), ["naive"], "no spawner count for 2023"),
        (without("catch", this_season), ["stock_recruit"], "fewer than 3 weeks of catch"),
        (
            without("catch", this_season & (col("week") < 45)),
            ["stock_recruit", "in_season", "combined"],
            "no catch for the last",
        ),
        (without("adults", col("year") == 2023), ["naive", "in_season", "combined"], "no spawner count for 2023"),
    ]
    for result, expected, note in cases:
        assert models(result) == expected and note in " ".join(result.notes)
    stopped = without("tags", pl.lit(True))
    assert "jpe" not in stopped.draws["forecast"].variables and any(
        "stops at the traps" in text for text in stopped.cautions
    )


def test_a_date_decades_after_the_data_is_refused(demo, runner):
    last = demo["catch"]["run_year"].max()
    with pytest.raises(SpringrunError, match=f"the data end in {last}, .* before 2062-02-01; check the date"):
        forecast(demo, runner, day="2062-02-01")


def test_two_traps_on_one_stream_are_refused(demo, runner):
    with pytest.raises(SpringrunError, match="twice"):
        forecast(demo | {"sites": demo["sites"].with_columns(stream=pl.lit("one creek"))}, runner)


def test_given_survival_replaces_the_tags(demo, runner):
    mine = pl.DataFrame({"site": ["alder", "birch"], "mean": [0.1, 0.2], "sd": 0.02})
    draws = forecast(demo | {"survival": mine}, runner, "jpe.reconcile=false").draws["forecast"]
    assert draws.pick("jpe").mean() == pytest.approx(draws.pick("tributary").mean(axis=0) @ [0.1, 0.2], rel=0.05)


@pytest.mark.parametrize("years", [[2024], [2022, 2023]])
def test_a_partial_file_of_shares_is_used(demo, runner, years):
    rows = (
        demo["catch"]
        .filter(col("run_year").is_in(years), site="birch")
        .select("site", "run_year", "week", mean=0.25, sd=0.02)
    )
    bare = demo | {"genetics": demo["genetics"].clear()}
    spring, every = (
        forecast(bare | {"spring_run": given}, runner, "forecast.sites=[birch]")
        .tables["forecast"]
        .filter(model="in_season")
        for given in (rows, rows.clear())
    )
    assert (spring["run"][0], every["run"][0]) == ("spring", "all") and "all_runs" in every["cautions"][0]
    assert spring["so_far"][0] / every["so_far"][0] == pytest.approx(0.25, abs=0.04)


def test_later_genotypes_are_labelled_as_hindsight(demo, runner):
    recent = demo | {"genetics": demo["genetics"].filter(col("date") > date(2022, 10, 1))}
    assert "hindsight" in forecast(recent, runner, "forecast.sites=[birch]").tables["jpe"]["cautions"][0]
    assert "hindsight" not in forecast(demo, runner).tables["jpe"]["cautions"][0]


def test_this_seasons_genotypes_count_once_they_are_in_hand(demo, runner):
    this_season = col("date").is_between(date(2023, 11, 1), date(2024, 1, 18))
    all_fall = demo | {
        "genetics": demo["genetics"].with_columns(run=pl.when(this_season).then(pl.lit("fall")).otherwise("run"))
    }

    def so_far(tables, *overrides):
        return forecast(tables, runner, *overrides).tables["forecast"].filter("preferred", site="birch")["so_far"][0]

    assert so_far(all_fall) < 0.7 * so_far(demo)
    assert so_far(all_fall, "forecast.genotypes_after_days=120") == so_far(demo, "forecast.genotypes_after_days=null")


def test_week_53_is_not_forecast_as_a_whole_week(demo, runner):
    for day in ("2023-11-01", "2023-12-20"):
        weekly = dict(forecast(demo, runner, day=day).tables["weekly"].filter(site="birch")["week", "median"].rows())
        assert weekly[53] == pytest.approx((weekly[52] + weekly[1]) / 14, rel=0.4)


def test_a_borrowed_capture_rate_takes_the_joint_models_error():
    usual = np.random.default_rng(1).normal(-4, 0.8, 4000)
    progress = Progress(SeasonEstimate(None, None, 1000 * np.exp(-usual)[:, None], None, 0.1, False), "all", usual)
    after = np.log(progress.given(np.random.default_rng(2).normal(1.5, 0.5, 4000)).weekly)
    assert (after.mean(), after.std()) == pytest.approx((np.log(1000) + 4 - 0.8 * 1.5, 0.8 * 0.5), abs=0.05)


def test_a_trap_with_no_recaptures_stays_out_of_the_sums(demo, runner):
    lost = (col("site") == "alder") & (col("run_year") == 2024)
    trials = demo["trials"].with_columns(recaptured=pl.when(lost).then(0).otherwise("recaptured"))
    result = forecast(demo | {"trials": trials}, runner, day="2024-05-01")
    rows = {row["site"]: row for row in result.tables["forecast"].filter("preferred").to_dicts()}
    assert rows["alder"]["at_least"] == rows["alder"]["q025"] and "at_least" in rows["alder"]["cautions"]
    assert rows["total at the traps"]["median"] == rows["birch"]["median"]
    assert "only a lower bound" in rows["JPE at the Delta"]["lacks"] and "was recaptured" in " ".join(result.cautions)


@pytest.mark.parametrize("day", ["2024-02-01", "2024-05-20", "2024-06-02"])
def test_the_forecast_never_steps_down_and_its_chart_ends_at_its_number(demo, runner, day):
    tables = forecast(demo, runner, day=day).tables
    row = tables["forecast"].filter("preferred", site="birch").row(0, named=True)
    line = tables["so_far"].filter(site="birch")["median"].to_list()
    line += tables["weekly"].filter(site="birch")["cumulative_median"].to_list() if "weekly" in tables else []
    assert line == sorted(line) and line[-1] == pytest.approx(row["median"]) and row["median"] >= row["so_far"]


@pytest.mark.slow
def test_conflict_stale_catch_and_missing_spawners_are_said(demo, runner):
    few = demo["adults"].with_columns(
        count=pl.when(col("year") == 2023).then(col("count") // 300 + 1).otherwise("count")
    )
    assert "spawners and catch conflict" in " ".join(
        forecast(demo | {"adults": few}, runner, day="2024-04-01").cautions
    )
    old = demo | {"catch": demo["catch"].filter((col("run_year") != 2024) | (col("week") >= 45))}
    text = " ".join(forecast(old | {"adults": demo["adults"].filter(col("year") != 2023)}, runner).cautions)
    assert "last catch is stale" in text and "lacks the 2023 spawner counts of Birch Creek (redd)" in text
    assert not [line for line in forecast(demo, runner).cautions if "stale" in line or "lacks the" in line]


def test_every_input_has_an_age_and_old_flow_is_said(demo, runner):
    old = Season(45, 22).end_column() > date(2023, 12, 31)
    catch = demo["catch"].with_columns(flow_cfs=pl.when(~(old & (col("site") == "birch"))).then("flow_cfs"))
    result = forecast(demo | {"catch": catch}, runner)
    ages = result.tables["ages"]
    assert set(ages["input"]) == {"catch", "trials", "flow", "genotypes", "spawners"}
    assert ages.filter("stale")["input", "site", "last_date"].rows() == [("flow", "birch", date(2023, 12, 31))]
    assert any("last flow is stale at Birch" in line for line in result.cautions)


@pytest.mark.slow
def test_the_hindcast_is_the_live_forecast_scored_against_the_final_estimate(demo, runner):
    config = load_config(*CHEAP, "hindcast.seasons=1", "hindcast.weeks=[4]", "hindcast.steps=[genotypes]")
    tables = demo | {"catch": demo["catch"].filter(col("run_year") <= 2024, col("site").is_in(["alder", "birch"]))}
    caught = estimate_capture(demo, config, runner, ["alder", "birch"])
    shares = estimate_spring_run(tables, config, runner)
    weekly = caught.tables | {"weekly": caught.tables["weekly"].filter(run_year=2024)}
    final = estimate_abundance(demo, weekly, caught.draws, config, runner, False, shares)
    with progress_bar() as progress:
        replayed = replay_forecasts(demo, final, None, config, replace(runner, progress=progress)).tables
        assert not HEARTBEAT.under_way  # no date is still said to be under way
    rows, step = replayed["forecasts"].filter("preferred"), replayed["steps"].filter(site="all").row(0, named=True)
    plain = replayed["forecasts"].filter(model="traps_alone")
    assert step["crps_log"] == pytest.approx(plain["crps_log"][:2].mean()) != step["crps_log_without"]
    assert replayed["by_trials"]["earlier_trials"].all() and replayed["record"]["n"].to_list() == [1]
    live = forecast(demo, runner, day="2024-01-28").tables["forecast"].filter("preferred")
    outcomes = final.tables["annual"].filter(run="spring")["median"].to_list()
    assert rows["site"].to_list() == ["alder", "birch", "total"]
    assert rows["median"].to_list() == live["median"].head(3).to_list()
    assert plain["outcome"].to_list() == pytest.approx([*outcomes, sum(outcomes)], rel=0.03)


def test_the_backtest_lists_each_sites_weeks_in_date_order():
    rows = [("b", 4), ("b", 12), ("b", 8), ("b", 52), ("a", 8), ("a", 4)]
    ordered = in_date_order(pl.DataFrame(rows, ["site", "forecast_week"], orient="row"), Season(45, 22))
    assert ordered.rows() == [("b", 52), ("b", 4), ("b", 8), ("b", 12), ("a", 4), ("a", 8)]


@pytest.mark.slow
def test_failed_checks_reach_the_plain_chain(demo, runner):
    sound = forecast(demo, runner, "jpe.reconcile=false")
    failed = forecast(
        demo | {"returns": demo["returns"].with_columns(col("count") * 30)}, runner, "jpe.reconcile=false"
    )
    totals = [result.tables["jpe"].filter(site="total").row(0, named=True) for result in (sound, failed)]
    assert ["fails_returns" in (total["cautions"] or "") for total in totals] == [False, True]
    assert totals[0]["median"] == totals[1]["median"] and "fails the check on returns" in " ".join(failed.cautions)
    assert sound.tables["uncertainty"].filter(source="fry_survival")["variance_share"].sum() > 0.02
    assert totals[0]["median"] == totals[0]["traps_and_tags"] and set(sound.tables["factors"]["q90"]) == {1}


def test_the_returns_counted_by_its_date_correct_the_forecast(demo, runner):
    at_birch = pl.when(col("stream") == "birch creek").then(8).otherwise(1)
    before = forecast(demo, runner).tables
    after = forecast(demo | {"returns": demo["returns"].with_columns(col("count") * at_birch)}, runner).tables
    assert before["factors"]["return_years"].to_list() == [9, 9]  # of 2015 to 2023
    parts = [own["jpe"].filter(site="birch").row(0, named=True) for own in (before, after)]
    assert parts[1]["median"] > 2 * parts[0]["median"]
    assert parts[1]["traps_and_tags"] == parts[0]["traps_and_tags"]
    plain = after["forecast"].filter(model="jpe_traps_and_tags")["median"].item()
    assert plain == after["jpe"].filter(site="total")["traps_and_tags"].item()
    assert before["uncertainty"].filter(source="factor")["variance_share"].sum() > 0.2


def test_the_life_cycle_is_fitted_once_a_season(demo, runner, monkeypatch):
    first = forecast(demo, runner, day="2023-12-10").tables["factors"].drop("as_of")
    monkeypatch.setattr(Fitter, "sample", refusing("joint", Fitter.sample))
    assert forecast(demo, runner, day="2024-03-17").tables["factors"].drop("as_of").equals(first)


def refusing(name, sample):
    def checked(fitter, program, *others, **options):
        assert program.name != name
        return sample(fitter, program, *others, **options)

    return checked


def test_eggs_inform_a_season_with_no_trials(demo, runner):
    this_season = (col("site") == "birch") & (col("run_year") == 2024)
    inflated = demo["catch"].with_columns(count=pl.when(this_season).then(col("count") * 8).otherwise("count"))

    def scaled_by(trials):
        replayed = forecast_on(
            date(2024, 5, 20), demo | {"catch": inflated, "trials": trials}, load_config(*CHEAP), runner
        )
        trap = replayed.at_traps["birch"]
        return np.median(trap.fish.weekly.sum(axis=1)) / np.median(trap.plain.weekly.sum(axis=1))

    assert scaled_by(demo["trials"].filter(~this_season)) < 0.9 * scaled_by(demo["trials"]) < 0.9


@pytest.mark.slow
def test_a_chosen_stock_recruit_model_moves_the_jpe_and_is_named(demo, runner):
    early = {"day": "2023-11-01"}
    chosen = (
        "forecast.start_from=stock_recruit",
        "stock_recruit.curve=beverton_holt",
        "stock_recruit.priors.alpha={mean:9,sd:0.1}",
    )
    results = [forecast(demo, runner, **early), *(forecast(demo, runner, word, **early) for word in chosen)]
    totals = [own.tables["jpe"].filter(site="total")["median"].item() for own in results]
    starts = [own.tables["forecast"].filter(site="birch")["started_from"][0] for own in results]
    assert len(set(totals)) == 4 and totals[3] > 1.5 * totals[1]
    assert "all the tributaries" in starts[0] and "(ricker, no_cov" in starts[1] and "(beverton_holt, " in starts[2]
    assert results[2].tables["factors"].equals(results[0].tables["factors"])


@pytest.mark.slow
def test_a_named_covariate_reaches_the_forecast_only_once_it_is_known(demo, runner):
    years = pl.DataFrame({"year": range(2005, 2024)}).join(demo["sites"].select("stream").unique(), how="cross")
    rain = years.with_columns(covariate=pl.lit("rain"), value=(col("year") * 7 % 5).cast(pl.Float64))
    flows = demo["river_flows"].with_columns(warmth=(col("year") * 3 % 7 + col("month")).cast(pl.Float64))
    named = ("forecast.covariates=[rain]", "survival.covariates=[flow,warmth]")

    def jpe_with(this_years_rain, known_in_month, warm_months):
        value = pl.when(col("year") == 2023).then(this_years_rain).otherwise("value")
        own = rain.with_columns(value=value, known_on=pl.date(col("year") + 1, known_in_month, 1))
        warm = (col("year") == 2024) & col("month").is_in(warm_months)
        tables = {
            "covariates": pl.concat([demo["covariates"], own], how="diagonal"),
            "river_flows": flows.with_columns(warmth=pl.when(warm).then(0.0).otherwise("warmth")),
        }
        result = forecast(demo | tables, runner, *named)
        assert "b_rain" in result.tables["to_come"]["parameter"]
        return result.tables["jpe"].filter(site="total")["median"].item()

    assert jpe_with(0.0, 3, []) == jpe_with(9.0, 3, [2, 3])
    assert len({jpe_with(0.0, 3, []), jpe_with(9.0, 1, []), jpe_with(0.0, 3, [1])}) == 3
