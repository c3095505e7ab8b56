"""The programmes' exports. In the made-up ones of tests/faults/, each trap catches a tenth of 12,600 fish."""

import shutil
import zipfile
from datetime import datetime, timedelta

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.data.prepare.trials import barren_seasons
from springrun.data.reading.folder import Inputs, read_given
from springrun.data.schemas import SCHEMAS
from springrun.data.sources.programmes import AS_PUBLISHED, read_export
from tests.data.test_faults import FAULTS, case
from tests.data.test_reading import errors, read

WEEKS = [56, 154, 350, 420, 210, 70]
WHOLE = FAULTS / "visit-table-unread"
VISITS = "trapVisitID,visitTime,siteName,subSiteName,visitType,trapFunctioning,fishProcessed,includeCatch\n"
CATCH = "trapVisitID,visitTime,siteName,subSiteName,commonName,lifeStage,n\n"


def said(inputs):
    return "\n".join([*inputs.notes, *map(str, inputs.problems)])


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def assert_same_weeks(inputs, expected):
    assert not errors(inputs)
    assert all(inputs.tables[name].equals(expected.tables[name]) for name in ("catch", "trials"))


@pytest.mark.parametrize(
    ("name", "traps", "recaptured", "words"),
    [
        ("empty-trial-has-no-trap", 2, [0] + [50] * 11, "1 releases have no row in recaptures"),
        ("export-starts-mid-trial", 1, [50] * 5, "Release 110 was before these records begin"),
        ("plus-counts-lose-their-run", 1, [50] * 6, "1,260 kept"),
        ("recapture-code-column", 1, [50] * 6, "300 as marked or recaptured"),
        ("recaptures-not-entered-yet", 1, [50] * 2, "set aside: 112, 113, 114, 115"),
        ("stray-recapture-joins-traps", 2, [50] * 12, "1 strays were recaptured"),
        ("two-marks-one-fish", 1, [50] * 6, "6 rows repeat a record's id"),
        ("two-marks-one-release", 1, [50] * 6, "only give a second mark"),
        ("visit-table-unread", 1, [50] * 2, "taken to test alder"),
    ],
)
def test_the_weeks_are_the_true_ones(name, traps, recaptured, words):
    inputs = case(name, *["dataset.daily.runs=[spring]"] * name.startswith("plus"))
    assert inputs.tables["catch"]["count", "hours_fished"].rows() == [(count, 168) for count in WEEKS] * traps
    assert inputs.tables["trials"]["released", "recaptured"].rows() == [(500, count) for count in recaptured]
    assert words in said(inputs)


def test_a_trap_that_was_not_fishing_took_no_sample():
    catch = case("outage-rows-read-as-zero").tables["catch"]
    assert (catch["count"] * 168 / catch["hours_fished"]).to_list() == WEEKS


def test_days_without_hours_take_the_datasets_usual_effort():
    folder = FAULTS / "extra-days-lose-cones"
    config = load_config("dataset=local", f"dataset.path={folder / 'base'}", f"dataset.extra={folder / 'weekly'}")
    assert load_dataset(config).tables["catch"]["count", "hours_fished"].rows() == [(count, 504) for count in WEEKS]


def test_a_loggers_file_gives_days():
    days = case("logger-file-refused").tables["gauges"]
    assert days["stream", "temp_mean_c", "temp_max_c"].rows() == [("alder creek", 12 + n, 13 + n) for n in range(14)]


def test_regular_gaps_without_visits_are_doubted(tmp_path):
    files = {name: text for name, text in texts(WHOLE).items() if "trap" not in name}
    assert "visit" in "".join(map(str, read(tmp_path, files).problems))


@pytest.mark.parametrize(
    ("name", "table", "row", "words"),
    [
        ("export-starts-mid-trial", "recapture", lambda last: last.replace("115", "999"), "no release has this id"),
        ("two-marks-one-release", "release", lambda last: last.replace("500", "400"), "release_id"),
        ("two-marks-one-fish", "recapture", lambda last: last.replace(",50,", ",49,"), "another count"),
    ],
)
def test_rows_that_disagree_are_still_errors(tmp_path, name, table, row, words):
    files = texts(FAULTS / name)
    files[f"alder_{table}.csv"] += row(files[f"alder_{table}.csv"].splitlines()[-1]) + "\n"
    assert [words in error and f"alder_{table}.csv, row" in error for error in errors(read(tmp_path, files))] == [True]


def test_a_zip_reads_as_its_folder_does(tmp_path):
    with zipfile.ZipFile(tmp_path / "alder.zip", "w") as packed:
        for name, text in texts(WHOLE).items():
            packed.writestr(f"../data/{name}", text)
    assert_same_weeks(read(tmp_path, {}), case(WHOLE.name))
    assert "alder.zip: the zip cannot be read" in errors(read(tmp_path, {"alder.zip": b"PK cut"}))[0]


def test_workbooks_read_as_text_files_do(tmp_path):
    for path in WHOLE.iterdir():
        book = openpyxl.Workbook()
        for line in path.read_text().splitlines():
            book.active.append(line.split(","))
        book.save(tmp_path / f"{path.stem}.xlsx")
    assert_same_weeks(read(tmp_path, {}), case(WHOLE.name))


def test_an_open_season_that_overlaps_its_history_counts_once(tmp_path):
    shutil.copytree(WHOLE, tmp_path, dirs_exist_ok=True)
    lines = {name: text.splitlines(keepends=True) for name, text in texts(WHOLE).items()}
    current = {f"current_year_{name}": "".join([own[0], *own[len(own) // 2 + 1 :]]) for name, own in lines.items()}
    assert_same_weeks(read(tmp_path, current), case(WHOLE.name))


def test_an_open_seasons_empty_recapture_file_is_not_a_zero(tmp_path):
    files = texts(WHOLE)
    releases, recaptures = (files[f"alder_{name}.csv"].splitlines()[0] + "\n" for name in ("release", "recapture"))
    files["current_year_alder_release.csv"] = releases + "130,2023-04-02T18:00:00Z,Chinook salmon,Alder boat ramp,9,Dye"
    inputs = read(tmp_path, files | {"current_year_alder_recapture.csv": recaptures})
    assert inputs.tables["trials"]["recaptured"].to_list() == [50, 50] and "set aside: 130" in said(inputs)


def test_an_empty_weekly_count_of_recaptures_is_no_trial(tmp_path):
    inputs = read(tmp_path, {"trials.csv": "site,run_year,week,released,recaptured\na,2023,1,90,\na,2023,2,80,0\n"})
    assert inputs.tables["trials"]["week"].to_list() == [2] and "trials.csv, row 2" in said(inputs)


def test_a_season_in_which_no_marked_fish_came_back_is_doubted():
    trials = pl.DataFrame({"site": "a", "run_year": [1, 2, 3], "released": [900, 900, 20], "recaptured": [90, 0, 0]})
    assert barren_seasons(trials)[0].endswith(": a 2, of 900 released.")


def test_hours_and_catch_follow_what_the_crew_did(tmp_path):
    visits = [
        (1, "Start trap & begin trapping", "Trap not in service", "N/A; not a sampling visit", "Yes", 0),
        (2, "Drive-by only", "Trap functioning normally", "N/A; not a sampling visit", "Yes", 0),
        (3, "Continue trapping", "Trap functioning normally", "Processed fish", "Yes", 10),  # 48 hours
        (4, "Continue trapping", "Trap functioning normally", "Processed fish", "No", 99),
        (5, "END TRAPPING", "Trap functioning normally", "Processed fish", "Yes", 5),  # 24 hours
        (7, "Start trap & begin trapping", "Trap not in service", "N/A; not a sampling visit", "Yes", 0),
        (8, "Continue trapping", "Trap functioning normally", "No catch data; fish left in live box", "Yes", 0),
        (9, "Continue trapping", "Trap functioning normally", "Processed fish", "Yes", 7),  # 48 hours, in week 2
    ]
    at = "{0},2023-01-0{0}T09:00:00Z,Okie RST,8.3,".format
    files = {
        "a_trap.csv": VISITS + "".join(at(day) + ",".join(rest) + "\n" for day, *rest, _ in visits),
        "a_catch.csv": CATCH + "".join(f"{at(day)}Chinook salmon,Fry,{count}\n" for day, *_, count in visits),
    }
    files["a_catch.csv"] += f"{at(3)}Chinook salmon,Adult,1\n"
    weeks = read(tmp_path, files).tables["catch"]
    assert weeks["site", "count", "hours_fished"].rows() == [("okie dam", 15, 72), ("okie dam", 7, 48)]


@given(st.lists(st.lists(st.integers(6, 90), min_size=1, max_size=12), min_size=1, max_size=3))
def test_a_sites_hours_are_the_sum_of_its_cones_time_in_the_water(tmp_path_factory, gaps_by_cone):
    visits, catch = VISITS, CATCH
    for cone, gaps in enumerate(gaps_by_cone):
        for at in range(len(gaps) + 1):
            row = f"{cone}{at:02},{datetime(2023, 1, 2) + timedelta(hours=sum(gaps[:at]))},Alder,cone {cone},"
            visits += row + ("Continue" if at else "Start") + " trapping,,,Yes\n"
            catch += f"{row}Chinook salmon,Fry,{min(at, 1)}\n"
    weeks = read(tmp_path_factory.mktemp("cones"), {"a_trap.csv": visits, "a_catch.csv": catch}).tables["catch"]
    assert weeks["hours_fished"].sum() == sum(map(sum, gaps_by_cone))
    assert weeks["count"].sum() == sum(map(len, gaps_by_cone))


def test_a_users_own_aliases_join_names(tmp_path):
    days = "date,site,count\n2023-03-05,Left cone,4\n2023-03-05,Alder,3\n"
    inputs = read(tmp_path, {"daily_catch.csv": days}, "+dataset.site_aliases={Left cone: alder}".replace(" c", "\\ c"))
    assert inputs.tables["catch"]["site", "count"].rows() == [("alder", 7)]


def test_adults_of_the_only_stream_need_no_stream_column(tmp_path):
    files = {
        "catch.csv": "site,run_year,week,count\nalder,2023,1,4\n",
        "adults.csv": "year,method,count\n2022,redd,9\n",
    }
    assert read(tmp_path, files).tables["adults"]["stream", "count"].rows() == [("alder", 9)]


def test_visits_beyond_the_catchs_dates_are_unknown_and_not_zero(tmp_path):
    files = texts(WHOLE)
    header, *rows = files["alder_catch.csv"].splitlines(keepends=True)
    files["alder_catch.csv"] = header + "".join(row for row in rows if row.split(",")[2] < "2023-03-19")
    assert read(tmp_path, files).tables["catch"].drop_nulls("count")["count"].to_list() == WEEKS[:2]


def test_a_catch_file_that_is_a_header_alone_gives_no_zeros(tmp_path):
    files = texts(WHOLE)
    files["alder_catch.csv"] = files["alder_catch.csv"].splitlines(keepends=True)[0]
    assert read(tmp_path, files).tables["catch"].drop_nulls("count").is_empty()


def test_a_publishers_faulty_row_costs_only_itself(tmp_path):
    shutil.copytree(WHOLE, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "alder_recapture.csv").open("a") as file:
        file.write("70999,999,2023-03-14T09:10:00Z,Alder,Chinook salmon,7,Dye\n")
    inputs = read_given(tmp_path, AS_PUBLISHED, Season(45, 22), {}, mend=True)
    assert not errors(inputs) and inputs.tables["catch"]["count"].to_list() == WEEKS
    assert inputs.tables["trials"]["recaptured"].to_list() == [50, 50]
    assert "alder_recapture.csv, row 4" in said(inputs)


def test_a_publishers_unreadable_lengths_cost_no_counts(tmp_path, demo):
    files = {path.stem.removeprefix("alder_"): path for path in WHOLE.iterdir()}
    files["releasefish"] = shutil.copy(files["release"], tmp_path / "alder_releasefish.csv")
    export = read_export(
        "alder", files, Inputs(dict(demo), yearling_cutoffs=SCHEMAS["yearling_cutoffs"].empty()), tmp_path
    )
    assert export.tables["catch"]["count"].to_list() == WEEKS and "alder_releasefish.csv" in export.warnings[0]
