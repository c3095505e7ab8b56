"""A covariate that springrun has never heard of, simulated with a known effect, in each model that takes one."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import expit, logit

import springrun
from benchmarks.simulated import plain_programme, region_record
from springrun.data.calendar import Season
from springrun.data.prepare.covariates import in_hand
from springrun.errors import SpringrunError
from springrun.models import joint, jpe
from springrun.models.abundance import outmigrants
from springrun.models.capture import estimate_capture
from springrun.models.capture import inputs as capture_inputs
from springrun.models.forecast.methods import to_come
from springrun.models.forecast.methods.patterns import Record
from springrun.models.runner import Fitting
from springrun.models.survival import TagModel, fit_tags
from springrun.models.survival.effects import tagged_fish
from springrun.models.survival.stage import estimate_survival
from springrun.models.timing import inputs as timing_inputs
from springrun.models.timing import model as timing_model
from springrun.models.timing.tables import held_out_year
from springrun.results.result import Result
from tests import cases
from tests.helpers import LOCAL, recipe_of, write_variant

col = pl.col
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("named covariates")]
BRIEF = (*LOCAL, "sampler.chains=2", "sampler.warmup=300", "sampler.draws=400", "sampler.retries=0")
PER_NTU, IF_WILD, SLOWER_PER_NTU = 0.08, -0.7, 0.02
NAMED = "survival.covariates=[turbidity,origin]"
NOT_COMPARED = [f"survival.compare.{name}=null" for name in ("flow_length", "flow", "length")]


def settings(*overrides):
    return springrun.load_config(*BRIEF, *overrides)


def parameter(result, name):
    return result.tables["parameters"].filter(parameter=name).row(0, named=True)


def assert_recovered(row, truth):
    assert abs(row["mean"] - truth) < 3 * row["sd"] < abs(truth)


@pytest.fixture(scope="module")
def tagged(tmp_path_factory):
    """Files with a monthly column, `Turbidity`, and a column of each fish's own, `Origin`."""
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("tags")
    months = pl.DataFrame({"year": range(2010, 2022)}).join(pl.DataFrame({"month": range(1, 13)}), how="cross")
    months = months.with_columns(
        peak_flow_cfs=rng.lognormal(9.2, 0.3, 144).round(),
        Turbidity=rng.uniform(5, 35, 144).round(1),
        noise=rng.random(144),
    )
    fish = months.filter(col("month").is_in([3, 4, 5])).join(pl.DataFrame({"fish": range(150)}), how="cross")
    wild, turbidity = fish["fish"].to_numpy() < 50, fish["Turbidity"].to_numpy() - 20
    alive = rng.random(fish.height) < expit(0.5 + PER_NTU * turbidity + IF_WILD * wild)
    at_entry = alive & (rng.random(fish.height) < 0.9)
    days = np.where(at_entry, rng.lognormal(1 + SLOWER_PER_NTU * turbidity, 0.3), np.nan)
    fish.select(
        route=pl.lit("r"),
        study=pl.lit("s"),
        release_site=pl.lit("top"),
        date=pl.date("year", "month", 10),
        fork_length_mm=90,
        distance_km=100,
        heard_at_entry=at_entry,
        heard_later=alive & (rng.random(fish.height) < 0.6),
        travel_days=pl.Series(days).fill_nan(None),
        Origin=pl.Series(np.where(wild, "Wild", "hatchery")),
    ).write_csv(folder / "tags.csv")
    months.with_columns(pl.when(col("year") > 2010).then("noise")).write_csv(folder / "river_flows.csv", separator=";")
    (folder / "routes.csv").write_text("site,route,distance_km\na,r,200\n")
    (folder / "catch.csv").write_text("site,run_year,week,count\na,2020,1,5\n")
    return springrun.load_dataset(settings(f"dataset.path={folder}")).tables


@pytest.fixture(scope="module")
def survival(tagged, runner):
    models = "+survival.compare={both:[turbidity,origin],turbidity:[turbidity],noise:[noise]}"
    return estimate_survival(tagged, settings(NAMED, *NOT_COMPARED, models), runner)


def test_survival_and_travel_recover_a_number_and_a_category(survival):
    scale = survival.tables["covariates"].filter(effect="turbidity")["scale"].item()
    assert_recovered(parameter(survival, "b_turbidity"), PER_NTU * scale)
    assert_recovered(parameter(survival, "b_origin_wild"), IF_WILD)
    assert_recovered(parameter(survival, "travel_b_turbidity"), SLOWER_PER_NTU * scale)


def test_it_ranks_first_on_the_rows_that_every_model_has(survival):
    ranked, own = survival.tables["comparison"], survival.tables["own_years"]
    assert ranked["model"].to_list()[:2] == ["both", "turbidity"] and set(ranked["n"]) == {33}
    assert "450 of 5,400 tagged fish have no noise" in " ".join(survival.notes)
    found = {row["model"]: (row["n"], row["shared_n"], row["verdict"]) for row in own.to_dicts()}
    assert found["both"] == (12, 11, "better than no covariate") and found["noise"] == (11, 11, "not distinguishable")


def river(tables, result, *overrides):
    weeks = ("season.first_week=1", "season.last_week=8", "survival.fry_survival=null")
    return jpe.River(tables, TagModel.of(result.tables, result.draws, 800), settings(NAMED, *weeks, *overrides), 800)


def to_the_delta(way, run_year=2020):
    return np.median(way.journey("a", run_year, way.season_flows(run_year)).survival, axis=0)


def test_it_moves_survival_to_the_delta_by_the_right_amount(tagged, survival):
    months = tagged["river_flows"].filter(col("month") <= 2, year=2020)["turbidity"].to_numpy()
    for origin, shift in (("wild", IF_WILD), ("hatchery", 0)):
        found = to_the_delta(river(tagged, survival, f"+survival.wild.origin={origin}"))
        assert logit(np.sqrt(found[[0, -1]])) == pytest.approx(0.5 + PER_NTU * (months - 20) + shift, abs=0.2)
    clear, turbid = (river(tagged, survival, f"+survival.wild={{origin:wild,turbidity:{ntu}}}") for ntu in (10, 30))
    true_ratio = (expit(0.5 + 10 * PER_NTU + IF_WILD) / expit(0.5 - 10 * PER_NTU + IF_WILD)) ** 2
    assert to_the_delta(turbid) / to_the_delta(clear) == pytest.approx(true_ratio, rel=0.15)


def test_a_month_not_yet_seen_takes_other_years_values(tagged, survival):
    way = river(tagged, survival, "+survival.wild.origin=wild")
    months = jpe.flows.months_of(way.season, 2023)
    drawn = way.wild.others(way.reach("a"), months, way.season_flows(2023))["turbidity"][:, 0]
    januaries = tagged["river_flows"].filter(month=1)["turbidity"]
    assert set(drawn) <= set(januaries) and drawn.std() == pytest.approx(januaries.std(), rel=0.3)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ((), r"needs it for the wild fish .*\+survival.wild.origin=VALUE"),
        (("+survival.wild.origin=natural",), "'natural', which no tagged fish had"),
        (("+survival.wild={origin:wild,turbidity:high}",), "the tagged fish's is a number"),
    ],
)
def test_the_error_says_what_to_give_for_the_wild_fish(tagged, survival, overrides, message):
    with pytest.raises(SpringrunError, match=message):
        to_the_delta(river(tagged, survival, *overrides))


def test_an_unknown_name_lists_the_known_ones_and_a_slip_is_named(tagged, runner):
    with pytest.raises(SpringrunError, match=r"'turbidty'. Did you mean .*turbidity.*origin"):
        fit_tags(tagged, settings("survival.covariates=[turbidty]"), runner)
    slipped = pl.when(col("year") == 2015).then(pl.lit("n.d")).otherwise(col("turbidity").cast(pl.String))
    flows = tagged["river_flows"].with_columns(turbidity=slipped)
    with pytest.raises(SpringrunError, match=r"holds numbers, and also 'n\.d'"):
        fit_tags(tagged | {"river_flows": flows}, settings(NAMED), runner)


def test_a_variant_gets_it_by_name_and_its_own_use_of_it_reaches_the_delta(tagged, survival, runner, tmp_path):
    """The variant adds turbidity again, with a slope of 1. Its fitted slope falls by that, and nothing else moves."""
    program = write_variant(
        tmp_path,
        "survival",
        (
            "  int<lower=0, upper=1> prior_only;",
            "  vector[n_cells] turbidity; vector[n_cases] case_turbidity; int prior_only;",
        ),
        ("[group_route[group]], covariates, b)", "[group_route[group]] + turbidity, covariates, b)"),
        ("a[case_route], case_covariates", "a[case_route] + case_turbidity, case_covariates"),
    )
    own = fit_tags(tagged, settings(NAMED, f"survival.program='{program}'"), runner)
    assert parameter(own, "b_turbidity")["mean"] == pytest.approx(
        parameter(survival, "b_turbidity")["mean"] - 1, abs=0.05
    )
    first, second = (to_the_delta(river(tagged, fit, "+survival.wild.origin=wild")) for fit in (own, survival))
    assert first == pytest.approx(second, rel=0.08)


def test_a_route_with_its_own_gauge_is_put_on_one_scale(demo, runner):
    """The same river, measured in a side channel with a tenth of its flow, gives the same survival."""
    side = demo["river_flows"].with_columns(col("peak_flow_cfs") / 10, route=pl.lit("big river"))
    found = []
    for tables in (demo, demo | {"river_flows": pl.concat([demo["river_flows"], side])}):
        fit, config = fit_tags(tables, settings(), runner), settings()
        way = jpe.River(tables, TagModel.of(fit.tables, fit.draws, 800), config, 800)
        found.append(np.median(way.journey("alder", 2020, way.season_flows(2020)).survival, axis=0))
    assert found[1] == pytest.approx(found[0], rel=0.1) and "has its own gauge" in " ".join(fit.notes)


def test_capture_recovers_a_weeks_covariate_and_applies_it_to_weeks_with_no_trial(tmp_path, runner):
    rng = np.random.default_rng(1)
    catch = plain_programme(rng, 3, 3)["catch"].select("site", "run_year", "week", "count")
    catch = catch.with_columns(Turbidity=rng.normal(20, 5, catch.height).round(1))
    truth = -3 + 0.1 * (catch["Turbidity"].to_numpy() - 20)
    tried, dyed = rng.random(catch.height) < 0.4, rng.random(catch.height) < 0.3
    trials = catch.drop("count", "Turbidity").with_columns(
        released=1000,
        recaptured=rng.binomial(1000, expit(truth - 0.6 * dyed)),
        dye=pl.Series(np.where(dyed, "red", "brown")),
    )
    catch.write_csv(tmp_path / "catch.csv")
    trials.filter(tried).write_csv(tmp_path / "trials.csv")
    published = "{flow:false,trial_covariates:[dye],covariates:[turbidity]}"
    config = settings(f"dataset.path={tmp_path}", "capture=published", f"capture={published}", "capture.draws=200")
    plain = config.capture.model_copy(update={"covariates": []})
    compared = config.capture.model_copy(update={"compare": {"plain": plain, "turbid": config.capture}, "folds": 2})
    config = config.model_copy(update={"capture": compared})
    result = estimate_capture(springrun.load_dataset(config).tables, config, runner)
    assert_recovered(parameter(result, "beta_turbidity"), 0.1 * catch["Turbidity"].std())
    assert_recovered(parameter(result, "beta_dye_red"), -0.6)
    assert result.tables["comparison"]["model"][0] == "turbid"
    weekly = catch.with_columns(truth=truth).join(result.tables["weekly"], on=["site", "run_year", "week"])
    assert np.abs(logit(weekly["median"].to_numpy()) - weekly["truth"].to_numpy()).mean() < 0.1


def test_timing_takes_two_covariates_of_the_median_date(config, fitter):
    series = cases.timing_series(10, slope=0.5)
    both = np.column_stack([np.random.default_rng(1).standard_normal(10), series.x_phi])
    model = timing_model.TimingModel(median_date=["noise", "snow"])
    recipe = timing_model.recipe_for(settings(), 1)
    fit = timing_model.fit_hyperparameters(recipe, replace(series, x_phi=both), cases.AXIS, model)
    snow, noise = (fit.flat()[f"beta_phi_{name}"] for name in ("snow", "noise"))
    assert abs(snow.mean() - 0.5) < 3 * snow.std() < 0.5 and abs(noise.mean()) < 3 * noise.std()
    halfway = [
        (
            timing_model.predict_year(
                fit, fit.flat(200), model, np.array([[0.0, x]]), both[:1, :0], np.random.default_rng(1)
            )
            < np.log(0.5)
        )
        .sum(axis=1)
        .mean()
        for x in (-1, 1)
    ]
    assert halfway[1] - halfway[0] == pytest.approx(53 * (expit(0.1) - expit(-0.9)), abs=4)


def test_timing_pairs_a_run_years_covariate_with_its_season_and_ranks_it_first(tmp_path, runner):
    series, season = cases.timing_series(10, slope=0.6), Season(45, 22)
    years = pl.DataFrame({"run_year": range(2001, 2011)})
    weekly = years.join(pl.DataFrame({"week": season.weeks}).with_row_index("position"), how="cross").with_columns(
        site=pl.lit("a"),
        unmarked=1,
        flow_cfs=1.0,
        cumulative_mean=np.exp(series.log_cumulative).ravel(),
        cumulative_cv=0.3,
        convergence=pl.lit("ok"),
    )
    (tmp_path / "sites.csv").write_text("site,stream\na,a\n")
    given = years.select(stream=pl.lit("a"), year="run_year", value=series.x_phi[:, 0])
    rows = [given.with_columns(covariate=pl.lit(name), year_is=pl.lit(name.title())) for name in ("run", "brood")]
    pl.concat(rows).write_csv(tmp_path / "covariates.csv")
    config = settings(f"dataset.path={tmp_path}", "timing.forecast_weeks=[12]")
    tables, notes = springrun.load_dataset(config).tables, []
    tables["covariates"] = tables["covariates"].with_columns(known_on=date(1990, 1, 1))
    models = {name: timing_model.TimingModel(median_date=name) for name in ("run", "brood")}
    data = timing_inputs.prepare(tables, weekly, "a", models, config, notes)
    assert "the parents spawned: brood. By run year, in which the young left: run." in notes[0]
    fits = {name: timing_model.job(data, name, config)() for name in models}
    slope = fits["run"].flat()["beta_phi"] / series.x_phi[1:].std(ddof=1)
    assert abs(slope.mean() - 0.6) < 3 * slope.std() < 0.6
    scores = {
        name: np.mean([held_out_year(data, name, at, fit, None, config)[0][0]["crps_log"] for at in range(9)])
        for name, fit in fits.items()
    }
    assert scores["run"] < scores["brood"]


def test_a_yearly_covariate_goes_with_its_broods_tags_and_trials(demo):
    streams = demo["sites"].select("stream").unique().join(pl.DataFrame({"year": range(2005, 2026)}), how="cross")
    tables = demo | {"covariates": streams.with_columns(covariate=pl.lit("snow"), value=col("year") * 1.0)}
    tables["routes"] = pl.concat([demo["routes"], demo["routes"].head(1).with_columns(route=pl.lit("bypass"))])
    fish = tagged_fish(tables, ["snow"], 1, "survival.covariates")
    assert fish.height == demo["tags"].height and (fish["snow"] == fish["year"] - 1).all()
    config = settings("capture.covariates=[snow]")
    data = capture_inputs.prepare(tables, Season.of(config.season), config.capture, [])
    by_year = [dict(rows.select("run_year", "condition_snow").rows()) for rows in (data.weeks, data.trials)]
    assert by_year[1].items() <= by_year[0].items() and by_year[0][2020] < by_year[0][2021]
    assert "the parents spawned: snow" in " ".join(data.notes)


def test_a_run_years_recipe_is_known_only_after_its_window():
    recipe = "+covariates.winter={variable:flow_cfs,window:['01-01','03-31'],statistic:mean,year_is:run}"
    rows = pl.DataFrame({"covariate": ["winter", "mine"], "year": 2019, "known_on": [None, date(2019, 12, 1)]})
    days = (date(2019, 11, 30), date(2020, 3, 30), date(2020, 3, 31))
    assert [in_hand(rows, day, settings(recipe)).height for day in days] == [0, 1, 2]


def test_the_joint_model_recovers_it_and_predicts_better_with_it(runner):
    tables, _ = region_record(np.random.default_rng(1), 4, 14)
    tables["covariates"] = tables["covariates"].with_columns(col("value").log(), covariate=pl.lit("smoke"))
    scores = {}
    for named in ("[]", "[smoke]"):
        config = settings(f"joint.covariates={named}")
        region = joint.prepare(tables, outmigrants(tables, {}, "auto", []), config, [])
        held = joint.hold_out_years(region, "leave_one_out", {2003, 2007, 2011}, Fitting(config, runner, Result()))
        scores[named] = sum(own.elpd for own in held.values())
    effect = joint.fit_job(region, config)().flat()["g0"]
    assert abs(effect.mean() + 0.5) < 3 * effect.std() < 0.5 and scores["[smoke]"] > scores["[]"]
    assert region.stan_data()["smoke"] == pytest.approx(region.stan_data()["covariates"][:, 0])


def test_the_fish_to_come_recover_it_and_predict_better_with_it(fitter):
    rng, years = np.random.default_rng(1), np.arange(60)
    rain = stats.zscore(rng.standard_normal(60))
    weekly = np.column_stack([rng.lognormal(8, 0.3, 60), rng.lognormal(8 + 0.6 * rain, 0.3)])
    cumulative, scores = weekly.cumsum(axis=1), []
    # The totals are held level, so that the season before says nothing.
    for covariates in ({}, {"rain": dict(zip(years, rain, strict=True))}):
        record = Record(
            years, np.full(60, 6000.0), cumulative, cumulative[:, 1:] - cumulative, {}, {}, None, covariates
        )
        whole = to_come.sample_on(record, 1)
        fitted = replace(whole, run_years=years[:45], predictors=whole.predictors[:45], response=whole.response[:45])
        fit = recipe_of(to_come.TO_COME, fitter, data=to_come.stan_data({"a": fitted}), predicts=400).fit()
        ahead = [to_come.predict(fit, {"a": fitted}, {"a": row}, 400, 1)["a"].mean() for row in whole.predictors[45:]]
        scores.append(np.std(ahead - whole.response[45:]))
    slope = fit.flat()["slopes"][:, -1]
    assert abs(slope.mean() - 0.6) < 3 * slope.std() < 0.3 and scores[1] < 0.7 * scores[0]
    assert len(to_come.stan_data({"a": fitted})["rain"]) == 45
