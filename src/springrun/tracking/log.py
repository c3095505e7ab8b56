"""Logging the result folders that MLflow lacks."""

import hashlib
import shutil
import tempfile
import time
from pathlib import Path

from springrun.models.registry import stage_folders
from springrun.results.record import RunRecord
from springrun.tracking import entries, repeats, store
from springrun.tracking.by_client import ClientLog
from springrun.tracking.entries import Folders as Folders
from springrun.tracking.models import LABELS as LABELS
from springrun.workspace import Workspace


def log_folders(
    workspace: Workspace, experiment: str, outs: list[Path], commit: str | None, stage: str | None = None
) -> int:
    """Log what MLflow lacks of these folders, or of one stage in them. Returns the number of new parent runs."""
    with store.connect(workspace) as client:
        log = ClientLog(client, store.experiment_id(client, workspace, experiment))
        return sum(_log_command(log, out, record) for out in outs for record in _records(out, commit, stage))


def log_entry(workspace: Workspace, experiment: str, entry: entries.Entry) -> None:
    with store.connect(workspace) as client:
        ClientLog(client, store.experiment_id(client, workspace, experiment)).add(entry)


def _records(out: Path, commit: str | None, stage: str | None) -> list[RunRecord]:
    """DVC keeps no record, and runs each stage as a command of its own."""
    if record := RunRecord.read(out):
        return [record]
    return [
        RunRecord(
            id="dvc",
            name=f"dvc {name} dataset={folder.manifest.dataset}",
            started_ms=int(1000 * time.time()),
            git_commit=commit,
            stages=[name],
        )
        for name, folder in stage_folders(out).items()
        if stage in (None, name)
    ]


def _log_command(log: ClientLog, out: Path, record: RunRecord) -> bool:
    members = {out / name: member for name in record.members if (member := RunRecord.read(out / name))}
    contents = {path: entries.folders_of(path, item) for path, item in (members or {out: record}).items()}
    prints = [folder.fingerprint for folders in contents.values() for folder in folders.values()]
    result_id = hashlib.sha256(" ".join([record.id, *prints]).encode()).hexdigest()
    if not prints or log.has_result(result_id, "sweep" if members else "command"):
        return False
    tags = entries.shared_tags(out, record, result_id)
    if members:
        log.add(entries.sweep_entry(out, record, members, tags))
        return True
    same = repeats.contents_id(out, record)
    if record.repeat and log.has_tag(repeats.TAG, same):
        return False
    log.add(entries.command_entry(record, contents[out], tags, {repeats.TAG: same}))
    return True


def known_folders(workspace: Workspace) -> list[Path]:
    return [workspace.results, *sorted(path.parent for path in workspace.outputs.glob("*/run.json"))]


def set_aside(workspace: Workspace) -> Path | None:
    """Move mlruns/ into the cache folder. It may hold notes, or runs whose folders are gone."""
    if not workspace.mlruns.exists():
        return None
    workspace.cache.mkdir(parents=True, exist_ok=True)
    old = Path(shutil.move(workspace.mlruns, tempfile.mkdtemp(prefix="old-mlruns-", dir=workspace.cache)))
    if (readme := old / "README.md").is_file():  # git tracks it
        workspace.mlruns.mkdir()
        shutil.copy(readme, workspace.mlruns)
    return old
