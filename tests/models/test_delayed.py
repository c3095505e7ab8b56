"""capture=delayed, and strata shorter than a week."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from benchmarks.delays import DAILY, LOCAL, totals
from benchmarks.sbc.simulations import SIMULATIONS
from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.data.prepare.marked_fish import late_recaptures, marked_fish, with_weeks_late
from springrun.data.simulate.delays import WINDOW, simulate_delays
from springrun.errors import MissingInputs, SpringrunError
from springrun.jobs.runner import Runner
from springrun.models.abundance.stage import estimate_abundance
from springrun.models.capture.delayed.inputs import lay_out, short_strata, usable_fish, weekly_strata
from springrun.models.capture.stage import estimate_capture
from tests.helpers import springrun

col = pl.col
BRIEF = ("sampler.chains=2", "sampler.warmup=200", "sampler.draws=200", "sampler.retries=0", "capture.draws=400")
SEASON = simulate_delays(1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return SEASON.write(tmp_path_factory.mktemp("delays"))


def settings(folder, *overrides):
    return load_config(*LOCAL, *WINDOW, *BRIEF, f"dataset.path='{folder}'", *overrides)


@pytest.fixture(scope="module")
def tables(folder):
    return load_dataset(settings(folder)).tables


def test_the_default_and_this_model_both_allow_for_delays(folder, tables, runner):
    default = totals(tables, settings(folder), runner).row(0, named=True)
    delayed = totals(tables, settings(folder, "capture=delayed"), runner).row(0, named=True)
    assert default["q025"] < SEASON.fish.sum() < default["q975"] < 1.15 * SEASON.fish.sum()
    assert delayed["q025"] < SEASON.fish.sum() < delayed["q975"] < 1.1 * SEASON.fish.sum()


@pytest.mark.slow
def test_daily_strata_recover_each_day_and_add_up_to_weeks(folder, tables, runner):
    config = settings(folder, *DAILY)
    capture = estimate_capture(tables, config, runner)
    found = estimate_abundance(tables, capture.tables, capture.draws, config, runner).tables
    days, weeks = found["strata"], found["weekly"]
    assert pl.Series(SEASON.fish).is_between(days["q025"], days["q975"]).mean() > 0.85
    assert found["annual"]["median"][0] == pytest.approx(SEASON.fish.sum(), rel=0.07)
    by_week = days.group_by("week", maintain_order=True).agg(col("median").sum())
    np.testing.assert_allclose(by_week["median"][1:-1], weeks["median"][1:-1], rtol=0.06)
    travel = capture.tables["parameters"].filter(parameter="travel_days").row(0, named=True)
    assert travel["q025"] < 6 < travel["q975"]


def test_the_program_scores_a_release_as_scipys_multinomial_does(fitter):
    simulated = SIMULATIONS["capture_delayed"](np.random.default_rng(3))
    data, names = simulated.data | {"scored": 1}, ["log_lik", "log_median", "log_sd", "stratum_level"]
    brief = type(fitter)(fitter.engine, load_config(*BRIEF).sampler, fitter.limits)
    draw = {
        name: v[0, -1]
        for name, v in brief.sample(simulated.program, data, 1, ["sigma_p"], names).chains.items()
        if name in names
    }
    for at, released in enumerate(data["released"]):
        cells = data["release"] == at + 1
        arrived = stats.lognorm(draw["log_sd"][at], scale=np.exp(draw["log_median"][at])).cdf(data["end_days"][cells])
        chance = np.diff(arrived, prepend=0) / arrived[-1] * expit(draw["stratum_level"][data["stratum"][cells] - 1])
        caught = data["recaptured"][cells]
        exact = stats.multinomial.logpmf([*caught, released - caught.sum()], released, [*chance, 1 - chance.sum()])
        assert draw["log_lik"][at] == pytest.approx(exact, abs=0.01)


@given(st.integers(1, 6), st.sampled_from([2020, 2021]), st.sets(st.integers(0, 20), max_size=15))
def test_strata_hold_every_day_and_fish_once(stratum_days, run_year, unfished):
    season = Season(52, 1)
    first, last = season.start(run_year, 52), season.end(run_year, 1)
    dates = [first + timedelta(day) for day in range((last - first).days + 1)]
    fished = [day for at, day in enumerate(dates) if at not in unfished] or dates[:1]
    days = pl.DataFrame({"site": "a", "date": fished, "count": 3.0, "hours_fished": 24.0})
    weeks = pl.DataFrame({"site": "a", "run_year": run_year, "week": season.weeks, "position": range(3)})
    weeks = weeks.with_columns(mainstem=False, flow_z=0.0, released=0, count=0)
    strata = short_strata(weeks, days, season, stratum_days)
    assert strata["days"].sum() == len(dates) and strata["days"].max() <= stratum_days
    assert strata["unmarked"].sum() == 3 * len(fished) and strata["unmarked"].min() > 0
    sampled = strata.drop_nulls("unmarked")
    assert (sampled["log_effort"].exp() * sampled["days"]).sum() == pytest.approx(len(fished), rel=1e-5)


def releases(recaptured, day=date(2021, 1, 6)):
    return pl.DataFrame({"site": "a", "release_id": "R", "date": day, "released": 100, "recaptured": recaptured})


def recaptures(*rows):
    schema = {"site": pl.String, "date": pl.Date, "count": pl.Int64}
    dated = [(site, day and date(2021, 1, day), count) for site, day, count in rows]
    return pl.DataFrame(dated, schema, orient="row").with_columns(release_id=pl.lit("R"))


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ([("a", 7, 3), ("a", 8, 1), ("a", 8, 1)], [3, 2]),
        ([("a", 7, 3), ("its left cone", 8, 2)], [3, 2]),
        ([("a", 7, 5), ("a trap downstream", 9, 4)], [5]),
        ([("a", 7, 3), ("a", None, 2)], []),
        ([("a", 7, 3), ("a", 5, 2)], []),
    ],
)
def test_a_release_is_followed_only_if_all_its_recaptures_have_a_day(rows, kept):
    assert marked_fish(releases(5), recaptures(*rows))["recaptured"].to_list() == kept


@pytest.mark.parametrize(("late", "weeks_late"), [(3, None), (5, 0), (19, 1)])
def test_a_trial_moves_to_the_week_of_its_fish_where_many_are_late(late, weeks_late):
    trials = pl.DataFrame({"site": "a", "run_year": 2021, "week": 1}).with_columns(weeks_late=pl.lit(None, pl.Int64))
    fish = marked_fish(releases(20), recaptures(("a", 6, 20 - late), ("a", 8, late)))
    assert late_recaptures({"marked_fish": fish})["late"].to_list() == [late]
    assert with_weeks_late({"marked_fish": fish, "trials": trials}, Season(1, 2))["weeks_late"].item() == weeks_late


def test_a_trial_that_was_excluded_or_corrected_by_the_week_stays_out():
    fish, notes = marked_fish(releases(5), recaptures(("a", 7, 5))), []
    week = pl.DataFrame({"site": "a", "run_year": 2021, "week": 1, "released": 100, "recaptured": 5})
    assert usable_fish(fish, week, Season(1, 2), notes).height == 1 and not notes
    assert usable_fish(fish, week.clear(), Season(1, 2), notes).is_empty()
    assert usable_fish(fish, week.with_columns(recaptured=6), Season(1, 2), notes).is_empty()
    assert notes == ["1 of 1 weekly trials lack their recaptures' dates, and are set aside."]


def test_fish_cannot_be_caught_in_a_week_that_was_not_fished_or_after_the_window():
    fish = marked_fish(releases(6), recaptures(("a", 7, 5), ("a", 23, 1)))
    weeks = pl.DataFrame({"site": "a", "run_year": 2021, "week": [1, 2, 3], "unmarked": [4, None, 4]})
    layout = lay_out(fish, weekly_strata(weeks.with_columns(flow_z=0.0, log_effort=0.0), Season(1, 3)), 21)
    assert layout.data["stratum"].tolist() == [1] * 2 + [3] * 7 + [2] * 7 + [3] * 6
    assert layout.data["recaptured"].tolist() == [0, 5] + [0] * 20 and layout.not_counted == 1


def test_what_it_cannot_do_is_explained(folder, tables, demo):
    with pytest.raises(SpringrunError, match="needs capture=delayed"):
        estimate_capture(tables, settings(folder, "season.stratum_days=2"), Runner())
    with pytest.raises(SpringrunError, match="each recapture's date"):
        estimate_capture(demo, load_config("capture=delayed"), Runner())
    with pytest.raises(SpringrunError, match="needs the daily_catch table"):
        estimate_capture(demo, load_config(*DAILY), Runner())
    with pytest.raises(MissingInputs, match="a season under way"):
        estimate_capture(tables, settings(folder, "capture=delayed"), Runner(), open_year=2021)
    with pytest.raises(SpringrunError, match="delayed does not use year_effects"):
        load_config("capture.delayed=true")


@pytest.mark.slow
def test_every_stage_and_its_diagnosis_run_with_it(folder, tmp_path):
    chosen = (*LOCAL, *WINDOW, *BRIEF, f"dataset.path={folder}", "capture=delayed", "season.stratum_days=3")
    springrun(tmp_path, "run", *chosen, "tracking.enabled=false", "--out", "out")
    assert pl.read_csv(tmp_path / "out/abundance/strata.csv")["days"].to_list() == [3, 3, 1] * 9
    assert "travel time" in (tmp_path / "out/report/report.html").read_text()
    springrun(tmp_path, "diagnose", "capture", "--results", "out", "--out", "page")
    assert "fish recaptured" in (tmp_path / "page/diagnose.html").read_text()
