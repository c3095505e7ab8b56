"""Input past a stated limit is refused before it is worked on, and a user's text stays text."""

import openpyxl
import polars as pl
import pytest

from springrun.config import yaml_files
from springrun.config.compose import load_config
from springrun.errors import SpringrunError
from springrun.results import csv_tables
from tests.data.test_reading import errors, read
from tests.helpers import springrun

NESTED = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize("text", [NESTED, "a: &a [*a]", "[" * 200 + "]" * 200, "# " + "x" * yaml_files.MAX_BYTES])
def test_yaml_past_its_limits_is_refused(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(SpringrunError, match=r"mine\.yaml is over the limit"):
        yaml_files.read_yaml(tmp_path / "mine.yaml")


def test_ordinary_aliases_are_read(tmp_path):
    (tmp_path / "mine.yaml").write_text("a: &a [1, 2]\nb: *a\n")
    assert yaml_files.read_yaml(tmp_path / "mine.yaml") == {"a": [1, 2], "b": [1, 2]}


@pytest.mark.parametrize("setting", ["capture.draws", "forecast.draws", "sampler.draws", "sampler.chains"])
def test_too_many_draws_are_refused(setting):
    with pytest.raises(SpringrunError, match=setting):
        load_config(f"{setting}=1000000000")


def test_a_sheet_with_a_value_in_its_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["site", "run_year", "week", "count"])
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "catch.xlsx")
    assert "limit of 25,000,000" in errors(read(tmp_path, {}))[0]


@pytest.mark.parametrize("header", ["=1+1", "+x", "-x", "@x"])
def test_a_header_is_no_formula(header):
    frame = pl.DataFrame({header: [1.5]})
    written = csv_tables.to_csv(frame)
    assert written.startswith(b"'") and csv_tables.parse_csv(written, {header: "Float64"}).equals(frame)


@pytest.mark.slow
def test_a_vast_sweep_is_refused(tmp_path):
    done = springrun(tmp_path, "sweep", "capture", "seed=range(1,1000000000)", code=1)
    assert "limit of 1,000" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("name", ["../up", "a: b", "null", "con"])
def test_a_variants_name_is_safe_as_a_path_and_as_yaml(tmp_path, name):
    springrun(tmp_path, "variant", "capture", name, code=1)
    assert not list(tmp_path.rglob("*.stan"))
