"""Damaged folders, full disks and wrong settings of the machine: each gets a clear message, and loses nothing."""

import errno
import shutil
import sys
from pathlib import Path

import pytest

from springrun.cli.app import main
from springrun.pipeline.session import labelling, new_record
from springrun.results.record import RunRecord
from springrun.tracking.store import TrackingError, connect
from springrun.workspace import Workspace
from tests.helpers import write_river

DATA = ("run", "data", "dataset=local", "tracking.enabled=false")


@pytest.fixture
def command(river, monkeypatch, capsys):
    """Gives the exit status and what was said. It runs in this process, which is quicker."""
    monkeypatch.chdir(river)
    monkeypatch.delenv("SPRINGRUN_CACHE", raising=False)

    def invoke(*words):
        monkeypatch.setattr(sys, "argv", ["springrun", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        status, said = ended.value.code, "".join(capsys.readouterr())
        return (1, said + status) if isinstance(status, str) else (int(status or 0), said)

    return invoke


@pytest.mark.slow
def test_a_rebuild_names_each_damaged_folder_and_logs_the_rest(command, river):
    damaged = {"a": "run.json", "b": "data/manifest.json", "c": "data/metrics.json", "d": "data/catch.csv"}
    command(*DATA, "--out", "outputs/whole")
    for name, file in damaged.items():
        shutil.copytree(river / "outputs/whole", river / "outputs" / name)
        (river / "outputs" / name / file).write_text("{")
    (river / "outputs/e/run.json").mkdir(parents=True)  # so that it cannot be read
    damaged["e"] = "run.json"
    status, said = command("log", "--rebuild")
    assert status == 0 and "Logged 1 new" in said
    assert all(str(Path("outputs", name, file)) in said for name, file in damaged.items())
    assert command("log", "outputs/a")[0] == 1


def test_a_run_that_fails_at_once_leaves_the_earlier_label(command, river):
    command(*DATA, "--out", "out")
    before = (river / "out/run.json").read_bytes()
    (river / "inputs/catch.csv").write_text("site,run_year,week,count\na,2020,99,1\n")
    assert command(*DATA, "seed=2", "--out", "out")[0] == 1
    assert (river / "out/run.json").read_bytes() == before


@pytest.mark.parametrize(
    ("new_data", "name", "own"), [("old", "first", ["data", "capture"]), ("new", "second", ["data"])]
)
def test_a_run_that_fails_later_claims_only_what_it_wrote(tmp_path, new_data, name, own):
    def run(name, manifests):
        with labelling(tmp_path, new_record(Workspace(tmp_path), name=name, stages=["data", "capture"])) as finished:
            for stage, text in manifests.items():
                (tmp_path / stage).mkdir(exist_ok=True)
                (tmp_path / stage / "manifest.json").write_text(text)
                finished(stage)

    run("first", {"data": "old", "capture": "old"})
    run("second", {"data": new_data})
    record = RunRecord.read(tmp_path)
    assert (record.name, record.own_stages) == (name, own)


@pytest.mark.parametrize(("fills_at", "named"), [("catch.csv", "data"), (".partial", "run.json")])
def test_a_full_disk_is_named(command, monkeypatch, fills_at, named):
    write_bytes = Path.write_bytes

    def write_until_full(path, content):
        if path.name.endswith(fills_at):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", write_until_full)
    status, said = command(*DATA, "--out", "out")
    assert status == 1 and f"cannot use {Path('out', named)}: No space left" in said


@pytest.mark.parametrize(
    "words",
    [
        "forecast --as-of 9999-12-31",
        "forecast --as-of 0001-01-01",
        "forecast --entered 0.5 --by 9999-12-31",
        "design --as-of 9999-12-31",
        "run forecast dataset.forecast_date='9999-12-31'",
    ],
)
def test_a_year_that_cannot_be_meant_is_refused(command, words):
    status, said = command(*words.split())
    assert status == 1 and "from 1850 to 2200" in said


@pytest.mark.parametrize(
    ("uri", "advice"),
    [
        ("postgresql+pg8000://me:secret@127.0.0.1:1/runs", "pip install pg8000"),
        ("file:./runs", "sqlite:///"),
        ("runs", "sqlite:///"),
        ("nonsense://me:secret@127.0.0.1", "sqlite:///"),
    ],
)
def test_a_tracking_uri_that_cannot_work_gets_its_own_advice(tmp_path, monkeypatch, uri, advice):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
    with pytest.raises(TrackingError, match=advice) as raised, connect(Workspace(tmp_path)) as client:
        client.search_experiments()
    assert "when it is back" not in str(raised.value) and "secret" not in str(raised.value)


def test_pruning_clears_converted_files_and_keeps_downloads(command, river):
    write_river(downloads := river / ".springrun/downloads")
    (downloads / "daily-catch-0123.parquet").touch()
    command("cache", "--prune")
    assert sorted(path.name for path in downloads.iterdir()) == ["catch.csv", "trials.csv"]
