"""What an analyst sees of a sweep: in the terminal, and in MLflow."""

import asyncio
import html
import json
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import numpy as np
import polars as pl
import pytest
import requests

from springrun.files import sha256
from springrun.inference.diagnostics import FLAGGED
from springrun.tracking import store
from springrun.tracking.compare import rank_runs
from springrun.tracking.log import log_folders
from springrun.tracking.server import OnlyTracking, first_page
from springrun.workspace import Workspace
from tests.helpers import COMMAND, LOCAL, background, free_port, listening, springrun, wait_until, write_spawners
from tests.system.test_commands import logged
from tests.system.test_report import CHROMIUM

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("tracking")]
SWEEP = ("stock_recruit", *LOCAL, "stock_recruit.curve=ricker,beverton_holt", "seed=1,2")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    root = tmp_path_factory.mktemp("swept")
    write_spawners(root / "inputs")
    springrun(root, "sweep", *SWEEP, "--out", "outputs/sweep")
    return root


@pytest.fixture(scope="module")
def address(swept):
    port = free_port()
    with background(swept, *COMMAND, "ui", "--port", port):
        wait_until(lambda: listening(port))
        yield f"http://127.0.0.1:{port}"


def test_a_sweep_runs_under_one_parent_and_its_variants_have_their_own_names(swept):
    assert [len(logged(swept, kind)) for kind in ("sweep", "command", "model")] == [1, 4, 20]
    assert len(set(logged(swept, "model"))) == 20


def test_compare_counts_seeds_once_and_pairs_its_errors(swept):
    (table,) = rank_runs(Workspace(swept), "springrun", None, None, None)
    assert table["seeds"].to_list() == [2] * 7 and table["verdict"][0] == "best"  # `mu` has no curve, so it stands once
    assert table["stacking_weight"].sum() == pytest.approx(1, abs=0.01)
    assert set(table["settings"]) == {"curve=ricker", "curve=beverton_holt"}

    def terms(row):
        files = swept.glob(f"outputs/sweep/*{row['settings'].removeprefix('curve=')[:6]}*/stock_recruit/held_out.csv")
        return np.mean([pl.read_csv(file).filter(model=row["model"]).sort("brood_year")["elpd"] for file in files], 0)

    best, other = table.row(0, named=True), table.filter(pl.col("settings") != table["settings"][0]).row(-1, named=True)
    gaps = terms(other) - terms(best)
    assert (other["difference"], other["se"]) == pytest.approx((gaps.sum(), gaps.std(ddof=1) * 8**0.5), abs=0.01)
    said = springrun(swept, "compare", "--top", "3").stdout
    assert "...and 4 more" in said and max(map(len, said.splitlines())) <= 100


def test_compare_takes_named_runs_and_writes_csv(swept, tmp_path):
    springrun(swept, "compare", "beverton_holt", "--csv", tmp_path / "ranks.csv")
    rows = pl.read_csv(tmp_path / "ranks.csv")
    assert rows.height == 4 and "settings" not in rows.columns and rows["overrides"].str.contains("beverton_holt").all()
    assert "No logged comparison is called 'swept'" in springrun(swept, "compare", "swept", code=1).text


def test_models_that_are_logged_already_are_found_and_not_logged_again(swept, tmp_path):
    def run(folder, *words):
        springrun(tmp_path, "run", "stock_recruit", *LOCAL, *words, "--out", folder, SPRINGRUN_CACHE=cache)
        return len(logged(tmp_path, "command")), len(logged(tmp_path, "model"))

    def ranked(name):
        return rank_runs(Workspace(tmp_path), "springrun", None, None, None, [name])[0]

    cache = str(swept / ".springrun")
    write_spawners(tmp_path / "inputs")
    assert [run("first"), run("second", "executor.workers=1"), run("third", "seed=2")] == [(1, 5), (2, 5), (3, 10)]
    first, second, third = (ranked(name) for name in ("first", "second", "third"))
    assert second.equals(first) and not third.equals(first)


def test_a_covariates_recipe_is_shown_only_where_it_differs(swept, tmp_path):
    shutil.copytree(swept / "mlruns", tmp_path / "mlruns")

    def settings_after(statement):
        with closing(sqlite3.connect(tmp_path / "mlruns/mlflow.db")) as db, db:
            db.execute(statement)
        return set(rank_runs(Workspace(tmp_path), "springrun", None, None, None)[0]["settings"])

    of_one_model = "from tags where key = 'model' and value = 'no_covariate'"
    added = f"insert into params (key, value, run_uuid) select 'covariates.heat', 'max', run_uuid {of_one_model}"
    assert settings_after(added) == {"curve=ricker", "curve=beverton_holt"}
    of_ricker = "select run_uuid from params where value = 'ricker'"
    changed = f"update params set value = 'mean' where key = 'covariates.heat' and run_uuid in ({of_ricker})"
    assert "covariates.heat=mean curve=ricker" in settings_after(changed)


def test_a_model_that_did_not_converge_never_ranks_first(swept, tmp_path):
    shutil.copytree(swept / "mlruns", tmp_path / "mlruns")
    best = rank_runs(Workspace(tmp_path), "springrun", None, None, None)[0]["model"][0]
    with closing(sqlite3.connect(tmp_path / "mlruns/mlflow.db")) as db, db:
        of_best = "select run_uuid from tags where key = 'model' and value = ?"
        db.execute(f"update tags set value = ? where key = 'convergence' and run_uuid in ({of_best})", [FLAGGED, best])
    (table,) = rank_runs(Workspace(tmp_path), "springrun", None, None, None)
    assert table["model"][0] != best and set(table.filter(model=best)["verdict"]) == {"did not converge"}


def test_an_interrupted_sweep_is_not_shown_as_finished(swept, tmp_path):
    cut = shutil.copytree(swept / "outputs/sweep", tmp_path / "outputs/sweep")
    *_, third, last = sorted(cut.glob("0*"))
    shutil.rmtree(last)
    shutil.rmtree(third / "stock_recruit")
    springrun(tmp_path, "log")
    with closing(sqlite3.connect(tmp_path / "mlruns/mlflow.db")) as db:
        killed = [name.split()[0] for (name,) in db.execute("select name from runs where status = 'KILLED'")]
    assert sorted(killed) == ["run", "sweep"] and "Logged 0 new" in springrun(tmp_path, "log").text


def test_the_assistant_and_the_gateway_are_off(address):
    with requests.Session() as session:
        session.trust_env = False
        assert session.get(f"{address}/health", timeout=30).ok
        for path in (
            "ajax-api/3.0/mlflow/assistant/config",
            "ajax-api/3.0/jobs/search",
            "gateway/x/mlflow/invocations",
        ):
            for reply in (session.get(f"{address}/{path}", timeout=30), session.post(f"{address}/{path}", timeout=30)):
                assert reply.status_code == 404 and "only MLflow's tracking" in reply.text


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium on PATH")
def test_the_first_page_leads_to_each_comparison_best_first_and_on_to_a_run(swept, address):
    from playwright.sync_api import sync_playwright

    best = pl.concat(map(pl.read_csv, swept.glob("outputs/sweep/*/stock_recruit/comparison.csv"))).sort("elpd_loo")[-1]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(viewport={"width": 1500, "height": 900})
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.goto(address)
        refused = []
        page.on("response", lambda answer: "gateway" in answer.url and not answer.ok and refused.append(answer.url))
        link = page.get_by_role("link", name="creek, redd").evaluate("link => link.href")
        page.get_by_role("link", name="every run").click()
        page.get_by_text("matching runs").wait_for(timeout=120_000)
        page.goto("about:blank")
        page.goto(link)  # as a copied link is opened, after another view
        page.get_by_text("20 matching runs").wait_for(timeout=120_000)
        page.locator('.ag-row[row-index="0"] [col-id*="elpd_loo"]').wait_for(timeout=60_000)
        assert page.locator('.ag-row[row-index="0"] [col-id*="elpd_loo"]').bounding_box()["x"] < 1300
        first = " ".join(page.locator('.ag-row[row-index="0"]').all_inner_texts())
        assert best["model"][0] in first and f"{best['elpd_loo'][0]:g}"[:5] in first
        page.locator('.ag-row[row-index="0"] a[href*="/runs/"]').first.click()
        page.get_by_text("local/adults").first.wait_for(timeout=60_000)
        page.get_by_role("link", name="springrun", exact=True).last.click()  # the breadcrumb
        page.get_by_text("matching runs").wait_for(timeout=60_000)
        page.get_by_role("link", name="All comparisons").click()
        assert page.inner_text("h1") == "Comparisons" and not refused


def test_a_run_names_its_own_program_and_tables(swept):
    with store.connect(Workspace(swept)) as client:
        runs = {run.data.tags["model"]: run for run in store.search(client, "1", "tags.kind = 'model'")}
    assert "program" not in runs["naive"].data.tags
    run = runs["no_covariate"]
    artifacts = Path(url2pathname(urlparse(run.info.artifact_uri).path))
    assert sha256(artifacts / "program_tokens.txt") == run.data.tags["program_sha256"]
    assert (artifacts / "program.txt").read_text().endswith((artifacts / "program.stan").read_text())
    files = [Path(json.loads(own.dataset.source)["uri"]) for own in run.inputs.dataset_inputs]
    assert files and all(pl.read_csv(file).height for file in files)


def test_a_run_that_did_not_converge_is_listed_apart_and_new_runs_appear(swept, tmp_path):
    workspace = Workspace(tmp_path)
    app = OnlyTracking(None, lambda: first_page(workspace, "trial"))

    def landing():
        sent = []

        async def send(message):
            sent.append(message.get("body", b""))

        asyncio.run(app({"type": "http", "path": "/", "query_string": b"", "method": "GET"}, None, send))
        return html.unescape(b"".join(sent).decode())

    assert "None is logged yet" in landing()
    log_folders(workspace, "trial", [swept / "outputs/sweep"], None)
    with store.connect(workspace) as client:
        best = max(store.search(client, "1", "tags.model = 'x00'"), key=lambda run: run.data.metrics["elpd_loo"])
        for run in store.search(client, "1", "tags.kind = 'model'"):
            client.set_tag(run.info.run_id, "convergence", FLAGGED if run.info.run_id == best.info.run_id else "ok")
    sound, apart = (unquote(search) for search in re.findall(r"searchFilter=(tags[^&]*)", landing()))
    with store.connect(workspace) as client:
        assert [run.info.run_id for run in store.search(client, "1", apart)] == [best.info.run_id]
        assert len(store.search(client, "1", sound)) == 19


def test_a_repeat_is_logged_once_unless_its_first_run_is_gone(swept, tmp_path):
    shutil.copytree(swept / "inputs", tmp_path / "inputs")
    command = ("run", "data", *LOCAL)
    assert ["no new run" in springrun(tmp_path, *command).text for _ in range(2)] == [False, True]
    assert "Logged 0 new" in springrun(tmp_path, "log").text and len(logged(tmp_path, "command")) == 1
    shutil.rmtree(min((tmp_path / "outputs").iterdir()))
    assert "Logged 1 new" in springrun(tmp_path, "log", "--rebuild").text
    adults = tmp_path / "inputs/adults.csv"
    adults.write_text("".join(adults.read_text().splitlines(keepends=True)[:-1]))
    assert "no new run" not in springrun(tmp_path, *command).text and len(logged(tmp_path, "command")) == 2


def test_a_run_that_was_cut_off_is_replaced_and_a_moved_workspace_is_refused(swept, tmp_path):
    (tmp_path / "here").mkdir()
    workspace, sweep = Workspace(tmp_path / "here"), swept / "outputs/sweep"
    assert [log_folders(workspace, "trial", [sweep], None) for _ in range(2)] == [1, 0]
    with closing(sqlite3.connect(workspace.mlruns / "mlflow.db")) as db, db:
        db.execute("update runs set status = 'RUNNING' where name like 'sweep%'")
    assert log_folders(workspace, "trial", [sweep], None) == 1
    with store.connect(workspace) as client:
        assert [run.info.status for run in store.search(client, "1", "tags.kind = 'sweep'")] == ["FINISHED"]
    with pytest.raises(store.TrackingError, match="has moved"):
        log_folders(Workspace(shutil.move(workspace.root, tmp_path / "there")), "trial", [sweep], None)
