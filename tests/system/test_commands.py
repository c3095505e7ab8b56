import json
import shutil
import sqlite3
from contextlib import closing
from importlib.metadata import version

import polars as pl
import pytest
from typer.testing import CliRunner

from springrun.cli.app import app
from springrun.jobs import executors
from springrun.models.abundance import model as abundance_fit
from springrun.models.registry import all_stages, default_stages, stage_folders
from tests.helpers import UNTRACKED, springrun, stage_bytes, write_spawners

CONTRACT = {
    "capture/parameters": "parameter site mean sd q025 median q975 rhat ess_bulk",
    "abundance/annual": "site run_year run mean median cv q025 q975 weeks_sampled trials",
    "abundance/weekly": "site run_year run week median q025 q975 capture_probability petersen",
    "stock_recruit/comparison": (
        "site method model n r2 alpha sigma_p gamma_q025 gamma_median gamma_q975 gamma_cv mae mae_rel elpd_loo "
        "elpd_diff elpd_diff_se"
    ),
    "p2s/parameters": "stream covariate parameter n mean sd q025 median q975",
    "p2s/comparison": "stream covariate n elpd_loo elpd_diff elpd_diff_se p_loo looic",
    "timing/parameters": "site model parameter median sd",
    "timing/accuracy": "site model forecast_week mae mae_rel crps_log coverage80",
    "forecast/backtest": "site forecast_week model n mae_rel crps_log coverage80",
    "spring_run/weekly": "site run_year week mean sd q025 median q975 basis",
    "spring_run/comparison": "model n log_loss brier",
    "survival/parameters": "parameter mean sd q025 median q975",
    "survival/curves": "site fork_length_mm flow_cfs median q10 q90 travel_days",
    "jpe/annual": "run_year site at_trap survival median q10 q90 q025 q975 cautions",
    "forecast/scenarios": "scenario median q10 q90",
    "forecast/uncertainty": "source site variance_share",
    "egg/comparison": "stream model k r2 ssq loo_rmse",
}
on_demo = pytest.mark.xdist_group("demo")


def logged(root, kind):
    """The names of the runs of one kind, read without MLflow."""
    with closing(sqlite3.connect(root / "mlruns/mlflow.db")) as db:
        query = (
            "select name from runs join tags using (run_uuid) where key = 'kind' and value = ? and "
            "lifecycle_stage = 'active'"
        )
        return sorted(name for (name,) in db.execute(query, [kind]))


@on_demo
def test_every_stage_writes_its_contract(demo_run):
    out = demo_run / "outputs/demo"
    assert list(stage_folders(out)) == list(default_stages())
    for name, columns in CONTRACT.items():
        assert {*columns.split(), "convergence"} <= set(pl.read_csv(out / f"{name}.csv").columns), name
    for stage, folder in stage_folders(out).items():
        for name, output in all_stages()[stage].outputs.items():
            assert set(output.columns.split()) <= set(folder.manifest.tables.get(name, {})), f"{stage}/{name}"
    for name in ("abundance/annual", "stock_recruit/comparison", "timing/accuracy", "forecast/forecast"):
        assert "cautions" in pl.read_csv(out / f"{name}.csv").columns, name
    assert set(pl.read_csv(out / "forecast/backtest.csv")["model"]) == {
        "naive",
        "stock_recruit",
        "in_season",
        "combined",
    }
    assert not [name for name, content in stage_bytes(out).items() if str(demo_run).encode() in content]


@on_demo
def test_each_compared_model_is_a_child_run_and_can_be_ranked(demo_run):
    rows = sum(
        folder.table("comparison").height
        for folder in stage_folders(demo_run / "outputs/demo").values()
        if "comparison" in folder.manifest.tables
    )
    assert len(logged(demo_run, "command")) == 1 and len(logged(demo_run, "model")) == rows
    text = springrun(demo_run, "compare", "--stage", "stock_recruit", "--site", "birch").stdout
    assert text.index("si_mean_flow") < text.index("no_covariate") and "cedar" not in text


@on_demo
@pytest.mark.slow
def test_mlruns_is_rebuilt_after_a_move(demo_run, tmp_path):
    moved = shutil.copytree(demo_run, tmp_path / "déménagé ici", ignore=shutil.ignore_patterns(".springrun"))
    assert "has moved" in springrun(moved, "log", code=1).text
    springrun(moved, "log", "--rebuild")
    assert logged(moved, "model") == logged(demo_run, "model")
    assert "Logged 0 new" in springrun(moved, "log").text


@on_demo
@pytest.mark.slow
def test_an_audit_reproduces_every_stage(demo_run):
    lines = springrun(demo_run, "audit", "--results", "outputs/demo").stdout.strip().splitlines()
    assert {line.split("/")[0] for line in lines if "/" in line} == set(default_stages())
    assert [line for line in lines if line and not line.endswith(": identical")] == ["No differences."]


@on_demo
def test_forecast_as_json(demo_run):
    answer = json.loads(
        springrun(demo_run, "forecast", "--json", "--as-of", "2025-01-28", "experiment=debug", "engine=embedded").stdout
    )
    stored = pl.read_csv(demo_run / "outputs/demo/forecast/forecast.csv")
    assert answer["simulated"] and [row["median"] for row in answer["forecast"]] == stored["median"].to_list()


@pytest.mark.slow
def test_awkward_names_stay_text_and_workers_change_no_byte(tmp_path):
    root = tmp_path / "río con espacios"
    (root / "in").mkdir(parents=True)
    sites = ["../x", "=1+1", "<b>$\\bad$[/]"]
    pl.DataFrame(
        [(site, 2020, week, 40) for site in sites for week in range(17, 23)],
        ["site", "run_year", "week", "count"],
        orient="row",
    ).write_csv(root / "in/catch.csv")
    for workers in (1, 2):
        done = springrun(
            root,
            "run",
            *UNTRACKED,
            "dataset.path=in",
            f"executor.workers={workers}",
            "--out",
            f"out{workers}",
            SPRINGRUN_CACHE=str(root / f"cache{workers}"),
        )
    assert all(site in done.stdout for site in sites) and "egg: skipped, because" in done.stderr
    assert stage_bytes(root / "out1") == stage_bytes(root / "out2")
    assert {path.name for path in tmp_path.iterdir()} == {root.name} and not list(root.rglob("x*.png"))
    assert set(stage_folders(root / "out1")["abundance"].table("annual")["site"]) == set(sites)
    assert "<b>$" not in (root / "out1/report/report.html").read_text()


def test_check_and_run_refuse_the_same_bad_row(river):
    assert "Errors: 0" in springrun(river, "check", "inputs").text
    (river / "inputs/trials.csv").write_text("site,run_year,week,released,recaptured\ntrap 0,2001,1,254,260\n")
    for words in (("check", "inputs"), ("run", *UNTRACKED)):
        assert "trials.csv, row 2, column recaptured: recaptured (260) is more" in springrun(river, *words, code=1).text
    assert {path.name for path in river.glob(".springrun/*")} <= {"settings"}, "nothing is fitted"


def test_one_failed_fit_loses_no_other(river, monkeypatch):
    real = abundance_fit.sample_until_converged
    calls = []

    def fails_first(*args):
        calls.append(args)
        return real(*args) if len(calls) > 1 else 1 / 0

    monkeypatch.chdir(river)
    monkeypatch.setattr(abundance_fit, "sample_until_converged", fails_first)
    monkeypatch.setattr(executors, "LocalWorkers", lambda _: executors.InProcess())
    assert CliRunner().invoke(app, ["run", *UNTRACKED, "--out", "out"], catch_exceptions=False).exit_code == 1
    assert pl.read_csv(river / "out/abundance/annual.csv")["convergence"].to_list() == ["failed", "ok"]
    assert "ZeroDivisionError" in (river / "out/report/report.html").read_text()


@pytest.mark.slow
def test_the_audit_finds_an_edited_result_and_an_edited_input(river):
    springrun(river, "run", "abundance", *UNTRACKED, "--out", "out")
    assert "abundance/annual.csv: identical" in springrun(river, "audit", "--results", "out").text
    for path, column, stage, finding in (
        ("out/abundance/annual.csv", "mean", "abundance", "row 2 (trap 0"),
        ("inputs/catch.csv", "count", "data", "data/catch.csv: different"),
    ):
        original, frame = (river / path).read_bytes(), pl.read_csv(river / path)
        frame[0, column] += 1
        frame.write_csv(river / path)
        text = springrun(river, "audit", stage, "--results", "out", code=1).text
        assert finding in text and f"{column}: stored" in text and "has changed" in text
        (river / path).write_bytes(original)


@pytest.mark.real
@pytest.mark.slow
def test_the_audit_against_the_reports(tmp_path):
    springrun(
        tmp_path,
        "run",
        "p2s",
        "dataset=p2s_report",
        "p2s.last_year=2017",
        "p2s.covariates=[water_year]",
        "tracking.enabled=false",
        "--out",
        "out",
    )
    text = springrun(tmp_path, "audit", "--published", "--results", "out").stdout
    assert sum(line.rstrip().endswith("agrees") for line in text.splitlines()) == 12 and "cannot be checked" in text
    table = tmp_path / "out/p2s/parameters.csv"
    pl.read_csv(table).with_columns(pl.col("mean") + 0.1).write_csv(table)
    assert "mu: mean" in springrun(tmp_path, "audit", "--published", "--results", "out", code=1).stdout


def test_doctor_reports_both_engines(tmp_path):
    text = springrun(tmp_path, "doctor", CMDSTAN=str(tmp_path)).text
    assert "it sampled a test model" in text and "conda-forge cmdstan" in text


def test_a_cmdstan_that_cannot_link_is_not_trusted(river):
    broken = river / "cmdstan-2.39.0"
    (broken / "bin").mkdir(parents=True)
    (broken / "bin/stanc").write_text("#!/bin/sh\n")
    (broken / "bin/stanc").chmod(0o755)
    (broken / "makefile").write_text("CMDSTAN_VERSION := 2.39.0\n%:\n\t@echo 'ld: cannot find -ltbb'; false\n")
    there = {"CMDSTAN": str(broken), "SPRINGRUN_STAN_CACHE": str(river / "built")}
    assert "cannot find -ltbb" in springrun(river, "doctor", code=1, **there).text
    text = springrun(river, "run", "capture", "dataset=local", "tracking.enabled=false", **there).text
    assert text.count("cannot find -ltbb") == 1 and "Stan engine: embedded" in text


@pytest.mark.slow
def test_results_of_cmdstan_are_audited_without_it(tmp_path):
    write_spawners(tmp_path / "inputs")
    springrun(tmp_path, "run", "stock_recruit", *UNTRACKED, "stock_recruit.covariates=[]", "--out", "out")
    manifest = tmp_path / "out/stock_recruit/manifest.json"
    manifest.write_text(manifest.read_text().replace('"embedded"', '"cmdstan"').replace(version("stanli"), "2.39"))
    text = springrun(tmp_path, "audit", "stock_recruit", "--results", "out").text
    assert "recorded as cmdstan 2.39" in text and "No differences" in text


def test_a_site_is_accepted_by_its_printed_name(river):
    (river / "inputs/sites.csv").write_text("site,stream,name\ntrap 0,creek,Willow Bend\n")
    exclusion = "exclusions=[{what:season,site:Willow Bend,run_year:2001,reason:flood}]"
    springrun(river, "run", "capture", *UNTRACKED, exclusion, "--out", "out")
    assert pl.read_csv(river / "out/capture/exclusions.csv")["site"].to_list() == ["trap 0"]
