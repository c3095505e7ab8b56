"""The forecast command over a few weeks: what is kept on record, and what its folder holds."""

import json
import subprocess
from datetime import date, datetime

import polars as pl
import pytest

from springrun.config.compose import load_config
from springrun.pipeline.forecast_record import Issued, keep, season_record, source_of
from springrun.workspace import Workspace
from tests.helpers import COMMAND, environment, springrun

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("demo")]
CHEAP = ("experiment=debug", "engine=embedded")


@pytest.fixture
def forecast(demo_run, tmp_path):
    def run(day, *words, **options):
        cache = str(demo_run / ".springrun")
        return springrun(tmp_path, "forecast", "--as-of", day, *CHEAP, *words, SPRINGRUN_CACHE=cache, **options)

    return run


def kept(root):
    return sorted(path.name[:10] for path in root.glob("forecasts/*/*.json"))


def test_a_what_if_and_a_failure_stay_out_of_the_record(forecast, tmp_path):
    forecast("2025-01-21")
    assert "what-if" in forecast("2025-01-28", "survival.fry_multiplier=0.5", "--out", "out").text
    assert "A what-if" in (tmp_path / "out/brief.html").read_text()
    failing = (tmp_path / "failing.stan").write_text
    failing('data {} parameters { real slopes; } model { reject("no"); }')
    assert (
        "not kept" in forecast("2025-01-28", "forecast.program=failing.stan", "--record", "--out", "out", code=1).text
    )
    assert (
        "Do not act" in (tmp_path / "out/brief.html").read_text()
        and not (tmp_path / "out/forecast/change.csv").exists()
    )
    assert kept(tmp_path) == ["2025-01-21"]

    answer = json.loads(forecast("2025-01-28", "--out", "out", "--json", "--threshold", "1000").stdout)
    change = pl.read_csv(tmp_path / "out/forecast/change.csv")
    assert change["change"].sum() == pytest.approx(change["now"][0] - change["before"][0]) and answer["on_record"]
    assert change.filter(cause="settings")["change"][0] == 0 != change.filter(cause="catch")["change"][0]
    assert "New catch" in (tmp_path / "out/brief.html").read_text() and kept(tmp_path) == ["2025-01-21", "2025-01-28"]
    assert "No differences" in springrun(tmp_path, "audit", "--hashes-only", "--results", "out").text

    forecast("2025-01-28", "--out", "out", "--threshold", "2000")  # a rerun compares with the earlier date too
    assert pl.read_csv(tmp_path / "out/forecast/change.csv").equals(change)
    chart = next(tmp_path.glob("forecasts/*/week_by_week.png"))
    whole_season = chart.read_bytes()
    chart.unlink()
    forecast("2025-01-21")
    assert chart.read_bytes() == whole_season

    for table in tmp_path.glob("forecasts/inputs/*"):  # as in an earlier release's record
        table.unlink()
    forecast("2025-02-04", "--out", "out")
    assert "Could not be divided" in (tmp_path / "out/brief.html").read_text()


def test_a_kept_forecast_has_its_settings_in_their_order(tmp_path):
    """In another order they miss the cache, and the change by cause learns the earlier seasons again."""
    settings = load_config().plain()
    fields = {"run_year": 2025, "dataset": "demo", "springrun_version": "1", "inputs": {}, "estimates": {}}
    issued = Issued(made=datetime(2025, 1, 22), as_of=date(2025, 1, 21), settings=settings, **fields)
    keep(tmp_path, issued)
    assert json.dumps(season_record(tmp_path, issued)[0].settings) == json.dumps(settings)


def test_each_folder_of_tables_has_a_record_of_its_own(tmp_path):
    def issued(path, released=False):
        source = source_of(load_config("dataset=local", f"dataset.path={tmp_path / path}"), Workspace(tmp_path))
        about = {"springrun_version": "0", "inputs": {}, "estimates": {}, "settings": {"dataset": {"path": path}}}
        dated = {"made": datetime.now(), "as_of": date(2025, 1, 21), "run_year": 2025, "dataset": "local"}
        return Issued(**about, **dated, source=None if released else source)

    for own in (issued("inputs"), issued("mill"), issued("deer"), issued("mill", released=True)):
        keep(tmp_path / "forecasts", own)
    assert [len(season_record(tmp_path / "forecasts", issued(path))) for path in ("inputs", "mill", "deer", "new")] == [
        1,
        2,
        1,
        0,
    ]


def test_two_forecasts_in_one_folder_do_not_mix(demo_run, tmp_path):
    env, days = (
        environment(SPRINGRUN_CACHE=str(demo_run / ".springrun")),
        {"2025-01-21": "21 January", "2025-01-28": "28 January"},
    )
    both = [
        subprocess.Popen([*COMMAND, "forecast", "--as-of", day, *CHEAP, "--out", "out"], cwd=tmp_path, env=env)
        for day in days
    ]
    assert [process.wait() for process in both] == [0, 0] and kept(tmp_path) == list(days)
    day = pl.read_csv(tmp_path / "out/forecast/forecast.csv")["as_of"][0]
    assert (
        f"known on {days[day]}" in (tmp_path / "out/brief.html").read_text()
        and day in (tmp_path / "out/run.json").read_text()
    )


def test_design_gives_the_forecasts_own_figure(forecast, demo_run, tmp_path):
    forecast("2025-01-28", "--out", "out")
    springrun(
        tmp_path,
        "design",
        "--as-of",
        "2025-01-28",
        *CHEAP,
        "--out",
        "plan",
        SPRINGRUN_CACHE=str(demo_run / ".springrun"),
    )
    assert (tmp_path / "plan/field_work.csv").read_bytes() == (tmp_path / "out/forecast/field_work.csv").read_bytes()


@pytest.mark.parametrize(
    ("day", "table", "words"),
    [
        ("2024-11-01", None, "rests on spawners and earlier years"),
        ("2026-12-31", None, "no stream has a count of its spawners"),
        ("2025-01-28", "tags", "no estimate at the Delta"),
    ],
)
def test_the_brief_says_what_it_lacks(demo, tmp_path, day, table, words):
    (tmp_path / "inputs").mkdir()
    for name in ("catch", "trials", "sites", "adults", "routes", "river_flows", "tags"):
        if name != table:
            demo[name].write_csv(tmp_path / f"inputs/{name}.csv")
    springrun(tmp_path, "forecast", "--as-of", day, *CHEAP, "dataset=local", "forecast.sites=[alder]", "--out", "out")
    assert words in (tmp_path / "out/brief.html").read_text()
