import io

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from springrun.audit.table_diff import DIFFERENT, WITHIN_ERROR, compare_tables
from springrun.errors import SpringrunError
from springrun.files import slug
from springrun.report.workbook import workbook
from springrun.results import csv_tables
from springrun.results.draws import Posterior, read_netcdf, to_netcdf
from springrun.results.folder import Manifest, StageFolder, write_folder

MANIFEST = Manifest(springrun_version="0", stage="egg", dataset="local", config={})
AWKWARD = ["=1+1", "'=1+1", "+a", "-b", "@c", "{=1}", "NA", "007", "<b>", 'a,"b"']


def test_text_survives_csv_and_is_never_a_formula(tmp_path):
    frame = pl.DataFrame({"site": AWKWARD, "value": -1.5})
    (tmp_path / "t.csv").write_bytes(csv_tables.to_csv(frame))
    assert not any(line[0] in "=+-@" for line in (tmp_path / "t.csv").read_text().splitlines())
    assert csv_tables.read_csv(tmp_path / "t.csv", {"site": "String", "value": "Float64"}).equals(frame)


def test_text_stays_text_in_the_workbook():
    content = workbook({"abundance": {"annual": pl.DataFrame({"site": AWKWARD})}}, MANIFEST)
    cells = [row[0] for row in openpyxl.load_workbook(io.BytesIO(content))["abundance annual"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(text, "s") for text in AWKWARD]


@given(st.text(), st.text())
def test_slugs_are_safe_and_distinct(first, second):
    assert set(slug(first)) <= set("abcdefghijklmnopqrstuvwxyz0123456789_-.")
    assert slug(first)[0] != "." and ".." not in slug(first)
    assert (slug(first) == slug(second)) == (first == second)


def test_draws_open_in_arviz_with_their_labels(tmp_path):
    import arviz_stats
    import xarray

    values = np.random.default_rng(1).normal([0, 5], 1, (4, 200, 2)).astype(np.float32)
    posterior = Posterior({"beta": values}, {"beta": ["site"]}, {"site": ["ubc", "río"]})
    (tmp_path / "d.nc").write_bytes(to_netcdf(posterior))
    assert to_netcdf(posterior) == (tmp_path / "d.nc").read_bytes()
    assert np.array_equal(read_netcdf(tmp_path / "d.nc").pick("beta", site="río"), values[..., 1].ravel())
    assert float(
        arviz_stats.summary(xarray.open_datatree(tmp_path / "d.nc")).loc["beta[río]", "mean"]
    ) == pytest.approx(5, abs=0.2)


def test_a_failed_write_leaves_the_old_folder_whole(tmp_path):
    def files():
        yield "a.csv", b"new"
        raise OSError(28, "No space left on device")

    write_folder(tmp_path / "egg", MANIFEST, [("a.csv", b"old")])
    with pytest.raises(OSError):
        write_folder(tmp_path / "egg", MANIFEST, files())
    assert (tmp_path / "egg/a.csv").read_bytes() == b"old"
    assert list(StageFolder(tmp_path / "egg").manifest.outputs) == ["a.csv"]


def test_a_folder_of_the_users_own_is_never_replaced(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/catch.csv").write_text("mine")
    with pytest.raises(SpringrunError, match="did not write"):
        write_folder(tmp_path / "data", MANIFEST, [])
    assert (tmp_path / "data/catch.csv").read_text() == "mine"


def test_monte_carlo_error_is_told_from_a_real_difference():
    rng = np.random.default_rng(1)

    def run(shift=0.0, n=9):
        means = np.geomspace(10, 1e6, 40) * rng.normal(1, 0.01, 40) * np.append(1 + shift, np.ones(39))
        return pl.DataFrame({"site": [f"s{at}" for at in range(40)], "n": n, "mean": means}).sample(
            fraction=1, shuffle=True, seed=int(rng.integers(99))
        )

    fresh, others = run(), [run() for _ in range(3)]
    assert compare_tables(run(), fresh, others)[0] == WITHIN_ERROR
    verdict, cells = compare_tables(run(shift=0.5), fresh, others)
    assert verdict == DIFFERENT and len(cells) == 1 and "(s0), mean" in cells[0]
    assert compare_tables(run(n=10), fresh, others)[0] == DIFFERENT
