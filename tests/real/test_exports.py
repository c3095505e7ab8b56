"""The programmes' real exports, against the weekly tables that the publishers built from the same databases."""

import os
from pathlib import Path

import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.data.calendar import Season
from springrun.data.datasets import load_dataset
from springrun.data.reading.folder import read_folder, read_given
from springrun.data.sources.pinned import EXPORTS
from springrun.data.sources.programmes import AS_PUBLISHED

col = pl.col
pytestmark = [pytest.mark.real, pytest.mark.xdist_group("real")]
KEY = ["site", "run_year", "week"]


def export(programme, commit):
    name = programme.replace("_", "-")
    (folder,) = Path(os.environ["SPRINGRUN_MIRROR"]).glob(f"SRJPE/jpe-{name}-edi/{commit}*/data")
    return folder


@pytest.fixture(scope="module")
def latest():
    return load_dataset(load_config("dataset=latest"))


def published(latest, table):
    return latest.tables[table].filter(col("source").str.starts_with("SRJPEdata"))


@pytest.mark.parametrize(
    ("programme", "sites", "same_catch", "same_trials"),
    [
        ("knights_landing", ["knights landing"], 0.99, 1),
        ("feather", ["eye riffle", "herringer riffle"], 0.95, 0.9),
        ("yuba", ["hallwood"], 0.8, 1),
        ("butte", ["okie dam"], 0.6, 1),
    ],
)
def test_weeks_agree_with_the_publishers(latest, programme, sites, same_catch, same_trials):
    context = {name: latest.beneath[name] for name in ("sites", "yearling_cutoffs")}
    ours = read_given(export(programme, EXPORTS[programme][0]), AS_PUBLISHED, Season(45, 22), context).tables
    catch, trials = (
        published(latest, name).filter(col("site").is_in(sites)).join(ours[name], on=KEY)
        for name in ("catch", "trials")
    )
    assert catch.height > 260 and (catch["count"] == catch["count_right"]).mean() >= same_catch
    same = (trials["released"] == trials["released_right"]) & (trials["recaptured"] == trials["recaptured_right"])
    assert trials.height > 20 and same.mean() >= same_trials


def test_an_open_season_loads_alone():
    settings = load_config("dataset=local").dataset
    butte = read_folder(export("butte", "c13c601"), settings, Season(45, 22))
    assert butte.tables["catch"]["count"].to_list() == [61, 106, 1542, 2254]
    yuba = read_folder(export("yuba", "45ef6cc"), settings, Season(45, 22))  # its recaptures are a header alone
    assert yuba.sound and yuba.tables["catch"].height == 5 and yuba.tables["trials"].is_empty()


def test_latest_has_the_programmes_2026(latest):
    season = latest.tables["catch"].filter(run_year=2026).drop_nulls("count")
    assert all(season.filter(site=site).height > 20 for site in ("okie dam", "knights landing"))


def test_releases_with_only_empty_counts_are_no_trials(latest):
    assert all(name in " ".join(latest.notes) for name in ("BAT372", "CLR742", "CLR747"))
    assert latest.tables["trials"].filter(site="ucc", run_year=2025, recaptured=0).is_empty()
    assert any(
        "Warning: " in note and "empty recapture" in note for note in load_dataset(load_config("dataset=reports")).notes
    )


def test_an_export_laid_over_latest_leaves_the_weeks_on_which_they_agree(latest):
    over = load_dataset(load_config("dataset=latest", f"dataset.extra={export('yuba', EXPORTS['yuba'][0])}"))
    both = latest.tables["catch"].filter(site="hallwood").join(over.tables["catch"], on=[*KEY, "count"])
    assert both.height > 330 and both["hours_fished"].equals(both["hours_fished_right"])


def test_the_programmes_records_correct_the_publishers(latest):
    butte = latest.tables["catch"].filter(site="okie dam")
    assert butte.filter(run_year=2014)["count"].sum() == pytest.approx(381_797, rel=0.001)
    assert butte.filter(run_year=2016, week=3, count=0, hours_fished=168).is_empty()


def test_no_flow_is_a_mean_over_the_years(latest):
    feather = latest.tables["catch"].filter(site="eye riffle", run_year=2026).drop_nulls("count")
    assert feather.height and feather["flow_cfs"].null_count() == feather.height


def test_the_feathers_trials_have_lengths(latest):
    lengths = latest.tables["trials"].filter(site="eye riffle")["fork_length_mm"]
    assert lengths.count() > lengths.len() / 2 and 30 < lengths.median() < 45
