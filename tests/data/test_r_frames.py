"""The quick reader of the publishers' daily catch, against the library that reads all of R's format."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from springrun.data.sources.r_files import NotPlain, as_parquet, read_daily_catch, read_plain_frame, read_r
from springrun.errors import SpringrunError

TEXT = (
    st.none()
    | st.sampled_from(["", "ubc", "ubc ", "NA", "río"])
    | st.text(st.characters(codec="utf-8", min_codepoint=1))
)
ROW = st.tuples(
    TEXT, st.none() | st.floats(allow_nan=False), st.none() | st.integers(-9, 10**9), st.none() | st.booleans()
)


def write(path, columns, compression="bzip2"):
    frame = pd.DataFrame(columns)
    frame.index += 1
    rdata.write_rda(path, {"table": frame}, compression=compression)
    return path


def daily_catch(path, **changes):
    texts = {name: pd.array(["a", "b"], "string[python]") for name in ("stream", "site", "run")}
    numbers = {"date": [0.0, 86_400.0], "count": [3.0, 4.0], "fork_length": [35.0, np.nan]}
    return write(path, texts | numbers | {"adipose_clipped": pd.array([True, None], "boolean")} | changes)


@given(st.lists(ROW, min_size=1, max_size=8), st.sampled_from(["bzip2", "gzip", "xz", None]))
def test_it_reads_what_the_library_reads(tmp_path_factory, rows, compression):
    kinds = {"text": "string[python]", "real": "Float64", "whole": "Int32", "flag": "boolean"}
    columns = {name: pd.array(cells, kinds[name]) for name, cells in zip(kinds, zip(*rows, strict=True), strict=True)}
    path = write(tmp_path_factory.mktemp("r") / "table.rda", columns, compression)
    ours = read_plain_frame(path, kinds)
    assert ours.rows() == rows
    assert_frame_equal(ours, read_r(path), check_dtypes=False)


def test_a_factor_is_left_to_the_library(tmp_path):
    path = daily_catch(tmp_path / "catch.rda", site=pd.Categorical(["y", "x"]))
    with pytest.raises(NotPlain):
        read_plain_frame(path, ["site"])
    assert read_daily_catch(path, tmp_path)["site", "fork_length_mm"].rows() == [("y", 35), ("x", None)]


def test_a_file_that_is_cut_short_is_explained(tmp_path):
    path = daily_catch(tmp_path / "catch.rda")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(SpringrunError, match=r"Could not read catch\.rda"):
        as_parquet(path, tmp_path)


@pytest.mark.parametrize("damage", [lambda whole: whole[:100], lambda _: b"", lambda whole: whole.replace(b"a", b"b")])
def test_a_damaged_copy_is_made_again(tmp_path, damage):
    path = daily_catch(tmp_path / "catch.rda")
    whole, copy = read_daily_catch(path, tmp_path), as_parquet(path, tmp_path)
    copy.write_bytes(damage(copy.read_bytes()))
    assert read_daily_catch(path, tmp_path).equals(whole) and whole["count"].equals(pl.Series([3, 4]))
