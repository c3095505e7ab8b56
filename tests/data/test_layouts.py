"""Other programmes' files: their codes, their unread columns and their shapes. tests/faults/ has the made-up inputs."""

import warnings
from datetime import date

import numpy as np
import polars as pl
import pytest

import springrun
from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.data.problems import BadInput, most_serious_first
from tests.data.test_exports import said
from tests.data.test_faults import FAULTS, case
from tests.data.test_reading import errors, read


def daily(column, *codes):
    """Twenty days, with no fish on every other one, whose `column` cycles through these codes."""
    rows = [f"2023-03-{day + 5:02d},alder,{(10, 0)[day % 2]},{codes[day % len(codes)]}\n" for day in range(20)]
    return {"daily_catch.csv": f"date,site,count,{column}\n{''.join(rows)}"}


def kept(inputs):
    assert not errors(inputs)
    return inputs.tables["catch"]["count"].sum()


@pytest.mark.parametrize(
    ("name", "words"),
    [("catch-with-a-column-a-year", "a column for each year. Reshape"), ("dashes-for-no-recaptures", "dataset.dashes")],
)
def test_what_is_ambiguous_is_refused_with_its_cause(name, words):
    assert words in errors(case(name))[0]


@pytest.mark.parametrize(
    ("name", "columns", "rows"),
    [
        ("flow-lost-beside-temperature", ["flow_cfs", "temp_mean_c"], [(200 + 10 * n, 8 + n / 2) for n in range(14)]),
        ("logger-with-bare-unit-headers", ["temp_mean_c", "temp_max_c"], [(8, 9), (9, 10), (10, 11)]),
        ("sub-daily-flow-refused", ["date", "flow_cfs"], [(date(2023, 3, 13 + n), 100 + 100 * n) for n in range(3)]),
    ],
)
def test_readings_give_their_days(name, columns, rows):
    assert case(name).tables["gauges"].select(columns).rows() == rows


def test_a_releases_total_is_not_copied_to_a_trap_that_had_none():
    trials = case("release-total-copied-to-each-trap").tables["trials"]
    assert trials.filter(site="north")["recaptured"].sum() == 77
    assert trials.filter(site="south")["recaptured"].to_list() == [4, 0, 5, 0, 3, 4]


def test_releases_need_no_ids():
    trials = case("releases-without-ids").tables["trials"]
    assert trials["week", "released", "recaptured"].rows() == [(10, 200, 21), (11, 200, 25), (12, 200, 29)]


@pytest.mark.parametrize(
    ("name", "run", "fish"),
    [("reported-run-column-unread", "spring", 420), ("run-code-keeps-no-fish", "late fall", 70)],
)
def test_a_run_keeps_its_fish(name, run, fish):
    assert kept(case(name, f'dataset.daily.runs=["{run}"]')) == fish


def test_one_table_gives_spawners_and_outmigrants():
    tables = case("spawners-and-smolts-in-one-table").tables
    both = tables["outmigrants"].join(tables["adults"], left_on="brood_year", right_on="year")
    beta, alpha = np.polyfit(both["count"], np.log(both["mean"] / both["count"]), 1)
    assert both.height == 10 and (alpha, beta) == pytest.approx((4.05, -0.00105), rel=0.005)


def test_a_workbook_coloured_to_its_edge_is_read():
    assert case("workbook-coloured-to-the-edge").tables["catch"]["site", "count"].rows() == [("a", 5)]


def test_a_window_that_leaves_out_much_of_the_catch_is_a_warning():
    (problem,) = case("season-window-drops-most-fish").problems
    assert problem.warning and "74% of its catch" in str(problem) and "season.last_week=36" in str(problem)


def days_fished(inputs):
    assert not errors(inputs)
    return inputs.tables["catch"]["days_fished"].sum()


def test_an_unknown_code_is_an_error_whose_advice_mends_it(tmp_path):
    files = daily("status", "fishing", "grumpy")
    (error,) = errors(read(tmp_path, files))
    assert "daily_catch.csv, row 3" in error and "grumpy" in error and "+dataset.codes.status." in error
    assert days_fished(read(tmp_path, files, "++dataset.codes.status.not_fishing=['grumpy']")) == 10


@pytest.mark.parametrize(
    ("codes", "doubted"),
    [(("ok", "ok", "jam"), True), (("0", "1"), True), (("same",), False), ([f"{n / 7:.2f}" for n in range(20)], False)],
)
def test_an_unread_column_is_doubted_by_its_shape(tmp_path, codes, doubted):
    files = daily("zzz", *codes)
    assert ("may change which fish count" in said(read(tmp_path, files))) == doubted
    assert not read(tmp_path, files, "dataset.ignore_columns=[zzz]").problems


def test_a_users_own_layout_is_read(tmp_path, monkeypatch):
    (tmp_path / "conf/layouts").mkdir(parents=True)
    (tmp_path / "conf/config.yaml").write_text((FAULTS.parents[1] / "conf/config.yaml").read_text())
    layout = "recognised_by: [Zustand]\nheaders: {daily_catch: {status: [Zustand]}}\n"
    (tmp_path / "conf/layouts/ours.yaml").write_text(layout + "codes: {status: {fishing: [gut], not_fishing: [aus]}}\n")
    (tmp_path / "inputs").mkdir()
    monkeypatch.chdir(tmp_path)
    assert days_fished(read(tmp_path / "inputs", daily("Zustand", "gut", "aus"))) == 10


@pytest.mark.parametrize(
    ("files", "setting", "words"),
    [
        (daily("run", "fall", "winter"), "dataset.daily.runs=[spring]", "fall"),
        (daily("life_stage", "yearling"), "dataset.dashes=zero", "season.years_since_spawning"),
        ({"gauges_quill.csv": "date,flow_cfs\n2023-03-05,\n2023-03-06,\n"}, "dataset.dashes=zero", "gauges_quill.csv"),
    ],
)
def test_a_file_or_filter_that_yields_nothing_is_an_error(tmp_path, files, setting, words):
    assert words in " ".join(errors(read(tmp_path, files, setting)))


def test_what_could_change_a_total_comes_first():
    inputs = load_dataset(load_config("dataset=local", f"dataset.path={FAULTS / 'spoiled-trial-flag-unread'}"))
    assert "Interruption" in inputs.notes[0] and inputs.notes[0] == str(most_serious_first(inputs.problems)[0])


CATCH = pl.DataFrame({"site": "alder", "run_year": 2023, "week": [3, 4, 5], "count": [5, 6, 7]})
TRIALS = pl.DataFrame({"site": "alder", "run_year": 2023, "week": [3, 4], "released": 100, "recaptured": [9, 11]})


@pytest.mark.parametrize(
    ("name", "faulty", "words"),
    [
        ("trials", TRIALS.with_columns(recaptured=500), "table trials, row 1"),
        ("catch", CATCH.with_columns(count=-pl.col("count")), "table catch, row 1, column count"),
        ("catch", CATCH.with_columns(week=3), "table catch, row 2"),
    ],
)
def test_frames_get_the_checks_of_files(config, name, faulty, words):
    with warnings.catch_warnings(action="error"):
        sound = springrun.complete({"catch": CATCH, "trials": TRIALS})
    with pytest.raises(BadInput, match=words):
        springrun.complete({"catch": CATCH, "trials": TRIALS, name: faulty})
    with pytest.raises(BadInput, match=words):
        springrun.estimate_capture(sound | {name: faulty}, config)
