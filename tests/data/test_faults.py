"""Ordinary files that could give a wrong total in silence. tests/faults/ has a made-up input of each kind."""

import json
import re
import shutil
import zipfile

import openpyxl
import pytest
import xlwt

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.data.reading.folder import read_folder
from tests.data.test_reading import CATCH, errors, read
from tests.helpers import ROOT

FAULTS = ROOT / "tests/faults"


def case(name, *overrides):
    return read_folder(FAULTS / name, load_config("dataset=local", *overrides).dataset, Season(45, 22))


@pytest.mark.parametrize(
    ("name", "warning", "words"),
    [
        ("dash-for-zero", False, "5 cells hold a dash"),
        ("date-in-the-future", True, "row 3, column date: this date is in the future"),
        ("hours-in-minutes", True, "row 3, column hours_fished"),
        ("one-site-two-names", True, "'willow cr' and 'willow'"),
        ("trials-in-another-year", True, "off by one"),
        ("cdec-flagged-reading", True, "1 flagged as bad"),
        ("formula-without-value", False, "cell D4 holds a formula .* save it"),
        ("release-id-mistyped", False, "row 3, column release_id.* nearest ids are: r-02"),
        ("unquoted-thousands", False, "row 3: the row has 6 cells"),
        ("usgs-only-maximum-flow", False, "only the daily max of flow. Download daily mean"),
    ],
)
def test_it_is_reported_with_its_place(name, warning, words):
    assert [problem.warning for problem in case(name).problems if re.search(words, str(problem))][:1] == [warning]


@pytest.mark.parametrize(
    ("name", "table", "column", "total", "rows"),
    [
        ("clip-column-ignored", "catch", "count", 10, 1),
        ("plus-count-yearlings", "catch", "count", 840, 6),
        ("no-release-placeholder", "trials", None, None, 3),
        ("recruits-not-back-yet", "outmigrants", None, None, 8),
        ("second-table-in-workbook", "trials", None, None, 3),
        ("sheet-per-year", "catch", None, None, 16),
        ("usgs-new-csv", "gauges", "flow_cfs", 306, 3),
        ("usgs-no-mean-temperature", "gauges", "temp_mean_c", 4 * 18, 4),
        ("usgs-revised-overlap", "gauges", "flow_cfs", 198, 2),
    ],
)
def test_it_gives_the_right_rows(name, table, column, total, rows):
    inputs = case(name, "dataset.daily.clip_rate=1")
    assert not inputs.problems and inputs.tables[table].height == rows
    assert column is None or inputs.tables[table][column].sum() == total


def test_the_remedies_work(tmp_path):
    zero, missing = (case("dash-for-zero", f"dataset.dashes={choice}") for choice in ("zero", "missing"))
    assert not zero.problems + missing.problems
    assert missing.tables["catch"]["count"].null_count() - zero.tables["catch"]["count"].null_count() == 5
    assert case("cdec-flagged-reading").tables["gauges"]["flow_cfs"].to_list() == [100]

    mended = shutil.copytree(FAULTS / "release-id-mistyped", tmp_path / "ids")
    assert not read(
        mended, {"recaptures.csv": re.sub(r"(?i)(r-)(\d),", r"\g<1>0\2,", (mended / "recaptures.csv").read_text())}
    ).problems

    (message,) = errors(read(tmp_path, {"catch.csv": "site,run_year,week,# fish (all)\na,2020,1,5\n"}))
    override = re.search(r'"(\+dataset\S+)"', message)[1].replace("HEADER", "# fish (all)")
    assert read(tmp_path, {}, override).tables["catch"]["count"].to_list() == [5]


def test_the_publishers_rule_keeps_unmeasured_fish():
    assert case("plus-count-yearlings", "dataset.daily.unmeasured=keep").tables["catch"]["count"].sum() == 840 + 3024


@pytest.mark.parametrize("header", ["Species", "commonName", "Taxon", "species code"])
def test_chinook_is_known_by_its_usual_names(tmp_path, header):
    names = ["Chinook salmon", "CHN", "Oncorhynchus tshawytscha", "king salmon", "Steelhead", "Riffle sculpin"]
    rows = "".join(f"2020-01-0{day},a,{2**day},{name}\n" for day, name in enumerate(names, 1))
    inputs = read(tmp_path, {"daily_catch.csv": f"date,site,count,{header}\n{rows}"})
    assert inputs.tables["catch"]["count"].sum() == 30 and "96" in " ".join(inputs.notes)
    assert read(tmp_path, {}, "dataset.daily.species=steelhead").tables["catch"]["count"].sum() == 32


def test_a_programmes_export_needs_no_mapping(tmp_path):
    files = {
        "creek_catch.csv": "ProjectDescriptionID,catchRawID,trapVisitID,commonName,releaseID,atCaptureRun,fishOrigin,"
        "lifeStage,forkLength,n,visitTime,siteName,subSiteName\n"
        "1,1,1,Chinook salmon,0,Spring,Natural,Fry,35,7,2024-01-02T09:00:00Z,Mill Dam,RST\n"
        "1,2,1,Hardhead,0,NA,Natural,Juvenile,50,90,2024-01-02T09:00:00Z,Mill Dam,RST\n"
        "1,3,2,Chinook salmon,301,Spring,Natural,Fry,35,4,2024-01-03T09:00:00Z,Mill Dam,RST\n",
        "creek_release.csv": "releaseID,commonName,markedRun,releaseSite,nReleased,releaseTime\n"
        "301,Chinook salmon,Spring,Mill Dam,200,2024-01-02T17:00:00Z\n",
        "creek_recapture.csv": "catchRawID,commonName,releaseID,n,visitTime,siteName\n"
        "3,Chinook salmon,301,4,2024-01-03T09:00:00Z,Mill Dam\n",
    }
    inputs = read(tmp_path, files)
    assert not errors(inputs) and inputs.tables["catch"]["count"].to_list() == [7]
    assert inputs.tables["trials"].select("site", "released", "recaptured").rows() == [("mill dam", 200, 4)]


def test_what_is_not_read_is_listed(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["site", "run_year", "week", "count", "crew", "plus count"])
    for week in range(1, 11):
        book.active.append(["a", 2020, week, 5, "x", 900 if week == 3 else 0])
    book.create_sheet("About").append(["Made-up data"])
    book.save(tmp_path / "catch.xlsx")
    inputs = read(tmp_path, {"other.csv": "a,b\n1,2\n"})
    said = " ".join([*inputs.notes, *map(str, inputs.problems)])
    assert all(name in said for name in ("crew", "About", "other.csv")) and inputs.sound
    assert any("plus count" in str(problem) for problem in inputs.problems)


def test_days_pasted_twice_get_a_warning(tmp_path):
    days = "".join(f"2020-01-{day:02d},a,{7 * day}\n" for day in range(1, 13))
    (problem,) = read(tmp_path, {"daily_catch.csv": "date,site,count\n" + days * 2}).problems
    assert problem.warning and problem.row == 14


def test_an_open_document_workbook(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    rows = "".join(
        f"<table:table-row>{''.join(map(cell, line.split(',')))}</table:table-row>"
        for line in (CATCH.strip(), "a,2020,1,5")
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(tmp_path / "catch.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        sheet = f'<office:spreadsheet><table:table table:name="2020">{rows}</table:table></office:spreadsheet>'
        book.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{sheet}</office:body></office:document-content>",
        )
    assert read(tmp_path, {}).tables["catch"]["count"].to_list() == [5]


def test_an_old_excel_workbook_with_a_sheet_per_year(tmp_path):
    book = xlwt.Workbook()
    for year, count in ((2020, 5), (2021, 1200)):
        sheet = book.add_sheet(str(year))
        for row, cells in enumerate((CATCH.strip().split(","), ["a", year, 1, count])):
            for column, value in enumerate(cells):
                sheet.write(row, column, value)
    book.save(str(tmp_path / "catch.xls"))
    assert read(tmp_path, {}).tables["catch"].select("run_year", "count").rows() == [(2020, 5), (2021, 1200)]


def test_continuous_pages_are_joined_and_read_in_local_time(tmp_path):
    def page(hours):
        about = {"monitoring_location_id": "USGS-11390000", "parameter_code": "00060", "statistic_id": "00011"}
        stamps = [(f"2026-12-{1 + hour // 24:02d}T{hour % 24:02d}:00:00+00:00", hour) for hour in hours]
        return json.dumps(
            {"features": [{"properties": about | {"time": time, "value": str(hour)}} for time, hour in stamps]}
        )

    inputs = read(
        tmp_path, {"gauges_creek.1.json": page(range(31, 19, -1)), "gauges_creek.2.geojson": page(range(8, 21))}
    )
    assert not inputs.problems and [
        (day.day, flow) for day, flow in inputs.tables["gauges"]["date", "flow_cfs"].rows()
    ] == [(1, 19.5)]
    assert "whole GeoJSON" in errors(read(tmp_path, {"gauges_creek.1.json": page(range(9))[:-30]}))[0]


def test_long_smolts_are_not_paired_with_last_years_spawners_in_silence(tmp_path):
    (tmp_path / "daily_catch.csv").write_text("date,site,count,fork_length_mm\n2023-04-01,alder,9,140\n")
    for years, warns in ((1, True), (2, False)):
        config = load_config("dataset=local", f"dataset.path={tmp_path}", f"season.years_since_spawning={years}")
        assert ("years_since_spawning=2" in " ".join(load_dataset(config).notes)) == warns
