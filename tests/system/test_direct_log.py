"""Writing straight to the database is a shortcut, and MLflow's own client is the exact way."""

import math
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from springrun.tracking import by_sqlite, log, store
from springrun.tracking.entries import FINISHED, PARENT_TAG, Entry
from springrun.workspace import Workspace
from tests.helpers import LOCAL, springrun, write_spawners

pytestmark = pytest.mark.xdist_group("direct log")
ODD = Entry("odd", 1, FINISHED, {"long": "x" * 9000}, {"é": "'"}, {"nan": math.nan, "up": math.inf, "down": -math.inf})


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    root = tmp_path_factory.mktemp("direct")
    write_spawners(root / "inputs")
    quick = ("sampler=quick", "tracking.enabled=false", "seed=1,2")
    springrun(root, "sweep", "stock_recruit", *LOCAL, *quick, "--out", "sweep")
    return root / "sweep"


def as_mlflow_sees(workspace):
    """Every run, without the ids and the times that differ from one logging to the next."""
    with store.connect(workspace) as client:
        experiment = client.get_experiment_by_name("trial")
        runs = store.search(client, experiment.experiment_id, "")
        names = {run.info.run_id: f"{run.data.tags.get('folder')} {run.info.run_name}" for run in runs}
        seen = {"experiment": experiment.tags}
        for run in runs:
            whole, own = run.to_dictionary(), run.info.run_id
            whole["info"] |= {"run_id": None, "run_uuid": None, "end_time": bool(run.info.end_time)}
            folder = workspace.mlruns / "artifacts" / own / "artifacts"
            assert whole["info"].pop("artifact_uri") == folder.as_uri()
            whole["data"]["tags"][PARENT_TAG] = names.get(run.data.tags.get(PARENT_TAG))
            whole["data"]["metrics"] = {key: repr(client.get_metric_history(own, key)) for key in run.data.metrics}
            whole["data"]["latest"] = {key: repr(value) for key, value in run.data.metrics.items()}
            whole["inputs"] = sorted(map(str, whole["inputs"]["dataset_inputs"]))
            whole["files"] = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*.*")}
            seen[names[own]] = whole
    return seen


def logged_in(folder, sweep):
    folder.mkdir()
    workspace = Workspace(folder)
    assert [log.log_folders(workspace, "trial", [sweep], None) for _ in range(2)] == [1, 0]
    with log._open_log(workspace, "trial") as runs:
        runs.add(ODD)
        return workspace, type(runs).__name__


def test_mlflow_reads_back_what_its_client_would_have_written(sweep, tmp_path, monkeypatch):
    direct, direct_way = logged_in(tmp_path / "direct é%", sweep)
    monkeypatch.setitem(by_sqlite.COLUMNS, "runs", "those of another version")
    by_client, client_way = logged_in(tmp_path / "client", sweep)
    assert (direct_way, client_way) == ("SqliteLog", "ClientLog")
    seen = as_mlflow_sees(direct)
    assert len(seen) == 15 and seen == as_mlflow_sees(by_client)


def test_a_fault_part_way_leaves_no_run(tmp_path):
    workspace = Workspace(tmp_path)
    lost = replace(ODD, artifacts={"gone.csv": tmp_path / "gone.csv"})
    with pytest.raises(FileNotFoundError), log._open_log(workspace, "trial") as runs:
        runs.add(replace(ODD, children=[lost]))
    with closing(sqlite3.connect(tmp_path / "mlruns/mlflow.db")) as db:
        assert db.execute("select count(*) from runs").fetchone() == (0,)


def test_a_run_that_was_cut_off_is_replaced_and_a_moved_workspace_is_refused(sweep, tmp_path):
    workspace, _ = logged_in(tmp_path / "here", sweep)
    with closing(sqlite3.connect(workspace.mlruns / "mlflow.db")) as db, db:
        db.execute("update runs set status = 'RUNNING' where name like 'sweep%'")
    assert log.log_folders(workspace, "trial", [sweep], None) == 1
    with store.connect(workspace) as client:
        assert [run.info.status for run in store.search(client, "1", "tags.kind = 'sweep'")] == [FINISHED]
    moved = Workspace(shutil.move(workspace.root, tmp_path / "there"))
    with pytest.raises(store.TrackingError, match="has moved"):
        log.log_folders(moved, "trial", [sweep], None)
