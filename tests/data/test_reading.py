import csv
import gzip
import io
from datetime import date, timedelta

import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.reading import grid, values
from springrun.data.reading.folder import read_folder
from springrun.data.schemas import PREPARED, complete

SETTINGS = load_config("dataset=local").dataset
CATCH = "site,run_year,week,count\n"


def read(folder, files, *overrides):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_folder(
        folder, load_config("dataset=local", *overrides).dataset if overrides else SETTINGS, Season(45, 22)
    )


def errors(inputs):
    return [str(problem) for problem in inputs.problems if not problem.warning]


def as_text(frame, delimiter=",", number=str, day=str, blank="", header=str, name=str):
    def cell(column, value):
        if value is None:
            return blank
        if isinstance(value, date):
            return day(value)
        return (
            number(value)
            if type(value) in (int, float) and "year" not in column
            else name(value)
            if column in ("site", "stream")
            else value
        )

    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [map(header, frame.columns), *([cell(*item) for item in row.items()] for row in frame.to_dicts())]
    )
    return text.getvalue()


def as_workbook(frame):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("2024")
    for row in (["Trap records"], [], frame.columns, *frame.rows()):
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def as_parquet(frame):
    frame.write_parquet(content := io.BytesIO())
    return content.getvalue()


FORMS = {
    "bom.csv": lambda f: as_text(f).encode("utf-8-sig"),
    "utf16.tsv": lambda f: as_text(f, "\t").encode("utf-16"),
    "utf16be.txt": lambda f: as_text(f, "\t").encode("utf-16-be"),
    "european.csv": lambda f: as_text(
        f, ";", lambda v: f"{v:,}".translate(str.maketrans(",.", ".,")), lambda d: f"{d:%d.%m.%Y}"
    ).encode("cp1252"),
    "american.csv": lambda f: as_text(
        f, number=lambda v: f"{v:,}", day=lambda d: f"{d.month}/{d.day}/{d.year}", blank="N/A"
    ),
    "serials.csv": lambda f: as_text(f, day=lambda d: (d - date(1899, 12, 30)).days, blank="-"),
    "untidy.csv": lambda f: (
        "Trap records, final\n\n"
        + as_text(
            f.select(pl.lit("x").alias("notes"), *f.columns[::-1]),
            blank="NA",
            header=lambda h: f" {h.replace('_', ' ').title()} ",
            name=lambda n: f" {n.upper()}  ",
        )
        + ",,,\n\n"
    ),
    "zipped.csv.gz": lambda f: gzip.compress(as_text(f).encode()),
    "book.xlsx": as_workbook,
    "columns.parquet": as_parquet,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_table_reads_the_same_in_every_form(tmp_path, demo, form):
    tables = {name: demo[name].head(60) for name in PREPARED if name != "covariates"} | {
        "covariates": pl.DataFrame(
            {"stream": "alder creek", "year": [2001, 2002], "covariate": "x", "value": [-1234.5, None]}
        ),
        "outmigrants": pl.DataFrame(
            {"site": ["alder", "birch", "cedar", "ferry"], "brood_year": 2001, "mean": 1234567.0, "cv": 0.25}
        ),
        "tags": demo["tags"].gather_every(40).with_columns(pl.col("date") + timedelta(days=5)),
        "river_flows": demo["river_flows"],
        "sites": demo["sites"].with_columns(name=pl.col("name") + " río"),
    }
    expected = complete(tables)
    inputs = read(tmp_path, {f"{name}.{form.split('.', 1)[1]}": FORMS[form](frame) for name, frame in expected.items()})
    assert not errors(inputs)
    assert [name for name in expected if not inputs.tables[name].equals(expected[name])] == []


@given(st.decimals(-(10**9), 10**9, places=2), st.booleans(), st.booleans())
def test_numbers_round_trip_under_either_mark(number, grouped, comma):
    text = (f"{number:,}" if grouped else str(number)).translate(str.maketrans(",.", ".,") if comma else {})
    assert values.decimal_marks([text]) == {"comma" if comma else "point"}
    assert values.parse_number(text, None, whole=False) == float(number)


@given(
    st.dates(date(1970, 1, 1), date(2060, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d 14:30", "%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%m/%d/%Y"]),
)
def test_dates_round_trip(day, pattern):
    assert values.parse_date(day.strftime(pattern), "month_first") == day


@given(st.one_of(st.binary(max_size=200), st.text(max_size=80).map(lambda text: (CATCH + text).encode())))
def test_any_bytes_give_rows_or_problems_and_never_a_crash(tmp_path_factory, content):
    inputs = read(tmp_path_factory.mktemp("bytes"), {"catch.csv": content})
    assert errors(inputs) or inputs.tables["catch"]["week"].is_between(1, 53).all()


@pytest.mark.parametrize(
    ("file", "text", "setting", "column", "expected"),
    [
        (
            "redds.csv",
            "stream,redd_id,date\na,1,03/04/2021\n",
            "dataset.date_order=day_first",
            "date",
            date(2021, 4, 3),
        ),
        ("adults.csv", "stream;year;method;count\na;2001;redd;1,234\n", "dataset.decimal=point", "count", 1234),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(tmp_path, file, text, setting, column, expected):
    (message,) = errors(read(tmp_path, {file: text}))
    assert f"{file}, row 2, column {column}" in message and setting.split("=")[0] in message
    assert read(tmp_path, {}, setting).tables[file[:-4]][column][0] == expected


def test_columns_are_renamed_and_units_converted(tmp_path):
    text = "Creek,date,Mile,Q,Temp\na,2020-01-01,10,1,50\n"
    names = "+dataset.columns.gauges={stream:Creek,river_km:Mile,flow_cfs:Q,temp_mean_c:Temp}"
    inputs = read(
        tmp_path, {"gauges.csv": text}, names, "+dataset.units.gauges={river_km:miles,flow_cfs:m3/s,temp_mean_c:F}"
    )
    assert inputs.tables["gauges"].select("river_km", "flow_cfs", "temp_mean_c").row(0) == pytest.approx(
        (16.09344, 35.314667, 10)
    )


def test_every_problem_is_listed_at_once(tmp_path):
    files = {
        "catch.csv": "site,run_year,week,count,hours_fished\nmill creek,2020,54,1,1\nmill creek,2020,1,-2,1\nmill "
        "creek,2020,2,1.5,1\n"
        "mill creek,2020,3,9,0\nMill Creek,2020,3,1,1\nmill creek,2020,4,1,234,5\n",
        "trials.csv": "site,run_year,week,released,recaptured\nmill creek,2020,1,254,260\n",
        "survival.csv": "site,mean,sd\nmil creek,0.1,0.01\n",
        "gauges.csv": "stream,date,temp_mean_c\nmill creek,2020-01-01,48\n",
        "adults.csv": "stream,year,count\n",
    }
    found = errors(read(tmp_path, files))
    expected = [
        "adults.csv, column method: this column is missing",
        "row 2, column week: this is above 53",
        "row 3, column count: this is negative",
        "row 4, column count: this is not a whole number",
        "row 5, column hours_fished: 9 fish were caught in zero hours",
        "row 6, column site+run_year+week: this repeats catch.csv, row 5",
        "row 7: the row has 6 cells",
        "look like Fahrenheit",
        "Did you mean 'mill creek'?",
        "recaptured (260) is more than released (254)",
    ]
    assert len(found) == len(expected) and all(part in message for part, message in zip(expected, found, strict=True))


def test_an_unclosed_quote_loses_no_rows_in_silence(tmp_path):
    assert (
        "row 2"
        in errors(read(tmp_path, {"catch.csv": 'site,run_year,week,count,notes\na,2020,1,5,"muddy\na,2020,2,6,\n'}))[0]
    )


@pytest.mark.parametrize(("limit", "unit"), [("MAX_BYTES", "bytes"), ("MAX_ROWS", "rows")])
def test_limits_hold_inside_compressed_files(tmp_path, monkeypatch, limit, unit):
    monkeypatch.setattr(grid, limit, 1000)
    content = gzip.compress((CATCH + "a,2020,1,1\n" * 2000).encode())
    assert len(content) < 1000
    assert f"limit of 1,000 {unit}" in errors(read(tmp_path, {"catch.csv.gz": content}))[0]


def test_usgs_rdb(tmp_path):
    text = (
        "# U.S. Geological Survey\n# agency_cd Agency Code\n#\n"
        "agency_cd\tsite_no\tdatetime\t1_00060_00003\t1_00060_00003_cd\t2_00010_00001\t2_00010_00001_cd\t2_00010_00002\n"
        "5s\t15s\t20d\t14n\t10s\t14n\t10s\t14n\n"
        "USGS\t01234567\t2020-01-01\t210\tA\t9.5\tP\t4\nUSGS\t01234567\t2020-01-02\tIce\tP\t9.0\tP\t3\n"
        "# The next site\nagency_cd\tsite_no\tdatetime\t3_00010_00003\t3_00010_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\nUSGS\t07654321\t2020-01-01\t7.5\tA\n"
    )
    inputs = read(
        tmp_path, {"gauges_deer_creek.rdb": text}, "+dataset.stations={7654321:{stream:mill creek,river_km:4}}"
    )
    assert not errors(inputs)
    assert inputs.tables["gauges"].drop("date").rows() == [
        ("deer creek", None, 210, 6.75, 9.5),
        ("deer creek", None, None, 6, 9),
        ("mill creek", 4, None, 7.5, None),
    ]


def test_cdec_hourly_fahrenheit_and_daily_flow(tmp_path):
    header = "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n"
    hours = [
        f"DCV,H,25,TEMP W,2020010{day} {hour:02d}00,,{value}, ,DEG F\n"
        for day, readings in ((1, [41, 59] * 11 + ["---", 999]), (2, [50] * 5))
        for hour, value in enumerate(readings)
    ]
    files = {
        "gauges_deer.csv": header + "".join(hours),
        "gauges_deer.flow.csv": header + "DCV,D,41,M FLOW,20200101 0000,,120, ,CFS\n",
    }
    inputs = read(tmp_path, files)
    assert inputs.tables["gauges"].rows() == [("deer", date(2020, 1, 1), None, 120, 10, 15)]
    assert [problem.cause[:6] for problem in inputs.problems] == ["2 temp", "1 days"]


DAILY = {
    "daily_catch.csv": "date,site,count,adipose_clipped,fork_length,run\n2020-01-01,a,1,no,35,\n2020-01-01,a,1,no,35,\n"
    "2020-01-02,a,4,yes,40,\n"
    "2020-01-02,a,2,no,120,spring\n2020-01-03,a,3,no,120,late fall\n",
    "trap_hours.csv": (
        "date,site,hours\n2020-01-01,a,24\n2020-01-02,a,12\n2020-01-03,a,24\n2020-01-08,a,24\n2020-01-15,a,0\n"
    ),
    "yearling_cutoffs.csv": "stream,month,day,cutoff_mm\na,1,2,80\na,1,3,80\n",
    "releases.csv": "release_id,site,date,released\nr1,a,2020-01-07,100\nr2,a,2020-01-09,50\n",
    "recaptures.csv": "release_id,site,count\nr1,a,3\nr1,a,2\n",
}


def test_daily_records_become_weeks(tmp_path):
    inputs = read(tmp_path, DAILY)
    assert inputs.tables["catch"].select("week", "count", "hours_fished").rows() == [(1, 5, 60), (2, 0, 24)]
    assert inputs.tables["trials"].select("week", "released", "recaptured").rows() == [(1, 100, 5), (2, 50, 0)]
    assert "11 fish: 5 kept, 4 dropped as clipped and 2 as yearlings" in inputs.notes[0]
    assert (
        read(tmp_path, {}, "dataset.daily.drop_clipped=false", "dataset.daily.drop_yearlings=false")
        .tables["catch"]["count"]
        .sum()
        == 11
    )


@given(
    st.lists(st.tuples(st.dates(date(2019, 1, 1), date(2021, 12, 31)), st.integers(0, 500)), min_size=1, max_size=30)
)
def test_fish_are_conserved(tmp_path_factory, days):
    inputs = read(
        tmp_path_factory.mktemp("daily"),
        {"daily_catch.csv": "date,site,count\n" + "".join(f"{day},a,{count}\n" for day, count in days)},
    )
    assert inputs.tables["catch"]["count"].sum() == sum(count for _, count in days)


def test_another_alphabets_code_page_can_be_set(tmp_path):
    (tmp_path / "catch.csv").write_bytes((CATCH + "Волга,2020,1,5\n").encode("cp1251"))
    assert read(tmp_path, {}, "dataset.encoding=cp1251").tables["catch"]["site"][0] == "волга"


def test_a_row_of_totals_is_not_a_site(tmp_path):
    assert "row of totals" in errors(read(tmp_path, {"survival.csv": "site,mean,sd\na,0.1,0.01\nTotal,0.1,0.01\n"}))[0]


def test_a_misspelling_within_one_table_gets_a_warning(tmp_path):
    rows = "".join(f"{'mill creek.' if week == 3 else 'mill creek'},2020,{week},5\n" for week in range(1, 13))
    (problem,) = read(tmp_path, {"catch.csv": CATCH + rows}).problems
    assert problem.warning and "row 4" in str(problem) and "Did you mean 'mill creek'" in str(problem)
    assert not read(tmp_path, {"sites.csv": "site,stream\nmill creek,a\nmill creek.,b\n"}).problems


def test_codes_that_a_spreadsheet_gave_a_decimal(tmp_path):
    cdec = "STATION_ID,DURATION,SENSOR_NUMBER,DATE TIME,VALUE,UNITS"
    usgs = "monitoring_location_id,parameter_code,statistic_id,time,value"
    files = {
        "gauges_deer.csv": f"{cdec}\nDCV,D,20.0,20200101 0000,120.0,CFS\n",
        "gauges_mill.csv": f"{usgs}\n1138.0,60.0,3.0,2020-01-01,9\n",
        "daily_catch.csv": "date,site,count,species,mark,release_id\n2020-01-01,1.0,5,161980.0,0.0,255.0\n",
    }
    inputs = read(tmp_path, files, "+dataset.stations={1138:{stream:mill creek}}")
    assert inputs.tables["gauges"]["stream", "flow_cfs"].rows() == [("deer", 120), ("mill creek", 9)]
    assert inputs.tables["catch"]["site", "count"].rows() == [("1.0", 5)]


@pytest.mark.parametrize("species", ["chinook", "pink salmon"])
def test_a_stray_stop_after_a_word_drops_no_fish(tmp_path, species):
    rows = f"2020-01-01,a,5,{species}.,Spring.,none.,no.\n2020-01-01,a,70,{species},fall.,none,no\n"
    files = {"daily_catch.csv": f"date,site,count,species,run,mark,adipose_clipped\n{rows}"}
    inputs = read(tmp_path, files, f"dataset.daily.species=['{species}']", "dataset.daily.runs=[spring]")
    assert not errors(inputs) and inputs.tables["catch"]["count"].to_list() == [5]
