"""`springrun export`, as a report's author would use it."""

import openpyxl
import polars as pl
import pytest

from springrun.errors import SpringrunError
from springrun.jobs.runner import Runner
from springrun.models.registry import stage_folders
from springrun.report.export import build
from tests.helpers import springrun

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results(demo_run):
    return demo_run / "outputs/demo"


@pytest.fixture(scope="module")
def folders(results):
    return stage_folders(results)


@pytest.fixture(scope="module")
def exported(results, tmp_path_factory):
    out = tmp_path_factory.mktemp("export")
    springrun(out, "export", "all", "--results", results, "--out", "all")
    return out / "all"


@pytest.mark.xdist_group("export")
@pytest.mark.parametrize("name", build.REPORTS)
def test_every_numbered_item_is_made_or_listed_with_its_reason(name, exported, folders):
    folder, items = exported / name, list(build.REPORTS[name].items(build.source_of(folders, None, None)))
    page, tables = (folder / "index.html").read_text(), list(folder.glob("table_*.csv"))
    for item in items:
        assert f"{item.kind.title()} {item.number}" in page
        if (png := folder / f"{item.stem}.png").exists():
            assert png.name in page and png.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert not (isinstance(item.make, str) and list(folder.glob(f"{item.stem}.*")))
    assert tables and list(folder.glob("figure_*.png")) and "Drawing it failed" not in page
    assert {table.stem for table in tables} <= set(openpyxl.load_workbook(folder / "tables.xlsx").sheetnames)
    assert f"{name}/index.html" in (exported / "index.html").read_text()


@pytest.mark.xdist_group("export")
def test_a_table_has_the_stages_own_numbers(exported, folders):
    ours, stage = pl.read_csv(exported / "trap/table_3.csv"), folders["capture"].table("efficiency")
    assert sorted(ours["mean_efficiency"]) == pytest.approx(sorted(stage["mean_efficiency"]))


def test_the_site_and_season_choose_an_example_figure(folders):
    seasons = folders["abundance"].table("annual").select("site", "run_year").unique().sort("site", "run_year")
    drawn = set()
    for site, year in seasons[[0, 1, -1]].rows():
        done = build.export(build.REPORTS["trap"], build.source_of(folders, site, year), Runner(), "svg", ["8"])
        assert sorted(done.files) == ["figure_8.png", "figure_8.svg", "index.html"]
        drawn.add(done.files["figure_8.png"])
    assert len(drawn) == 3


def test_what_is_unknown_is_refused_with_the_valid_ones(folders):
    site, year = folders["abundance"].table("annual").select("site", "run_year").row(0)
    with pytest.raises(SpringrunError, match="Choose from: trap, stock_recruit, timing, p2s, egg, all"):
        build.chosen_reports("eggs")
    with pytest.raises(SpringrunError, match=f"no site 'nowhere'.*{site}"):
        build.source_of(folders, "nowhere", None)
    with pytest.raises(SpringrunError, match=f"no run year 1900 at {site}.*{year}"):
        build.source_of(folders, site, 1900)
    with pytest.raises(SpringrunError, match=r"no figure '99'. Choose from: 1, 2"):
        build.export(build.REPORTS["trap"], build.source_of(folders, None, None), Runner(), figures=["99"])


def test_it_fits_what_it_needs_and_clears_only_its_own_earlier_files(river):
    chosen = ("export", "trap", "dataset=local", "engine=embedded", "experiment=debug", "--out", "out")
    springrun(river, *chosen, "--figure", "2")
    (river / "out/notes.txt").write_text("mine")
    springrun(river, *chosen, "--figure", "4", "--svg")
    assert {path.name for path in (river / "out").iterdir()} == {
        "figure_4.png",
        "figure_4.svg",
        "index.html",
        "notes.txt",
    }
