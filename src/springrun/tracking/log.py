"""Logging the result folders that MLflow lacks."""

import hashlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from springrun.errors import SpringrunError
from springrun.models.registry import stage_folders
from springrun.results.record import RunRecord
from springrun.tracking import entries, repeats, store
from springrun.tracking.by_client import ClientLog
from springrun.tracking.entries import Folders as Folders
from springrun.tracking.models import LABELS as LABELS
from springrun.workspace import Workspace

OnDamage = Callable[[Path, SpringrunError], None]
Skipping = Callable[[Path], AbstractContextManager[None]]


def log_folders(
    workspace: Workspace,
    experiment: str,
    outs: list[Path],
    commit: str | None,
    stage: str | None = None,
    on_damage: OnDamage | None = None,
) -> int:
    """Log what MLflow lacks of these folders, or of one stage in them. Returns the number of new parent runs.

    A damaged folder raises. With `on_damage`, that is told of it instead, and the others are still logged.
    """
    added, skipping = 0, partial(_skipping_damage, on_damage)
    with store.connect(workspace) as client:
        log = ClientLog(client, store.experiment_id(client, workspace, experiment))
        for out in outs:
            with skipping(out):
                for record in _records(out, commit, stage, skipping):
                    added += _log_command(log, out, record, skipping)
    return added


@contextmanager
def _skipping_damage(on_damage: OnDamage | None, folder: Path) -> Iterator[None]:
    try:
        yield
    except SpringrunError as error:
        if on_damage is None or isinstance(error, store.TrackingError):
            raise
        on_damage(folder, error)
    except OSError as error:
        if on_damage is None or not Path(error.filename or "/").is_relative_to(folder):
            raise
        on_damage(folder, SpringrunError(f"{error.filename} cannot be read: {error.strerror}."))


def log_entry(workspace: Workspace, experiment: str, entry: entries.Entry) -> None:
    with store.connect(workspace) as client:
        ClientLog(client, store.experiment_id(client, workspace, experiment)).add(entry)


def _records(out: Path, commit: str | None, stage: str | None, skipping: Skipping) -> list[RunRecord]:
    """DVC keeps no record, and runs each stage as a command of its own."""
    if record := RunRecord.read(out):
        return [record]
    records, now_ms = [], int(1000 * time.time())
    for name, folder in stage_folders(out).items():
        if stage in (None, name):
            with skipping(folder.path):
                folder.check_whole()
                title = f"dvc {name} dataset={folder.manifest.dataset}"
                records.append(RunRecord(id="dvc", name=title, started_ms=now_ms, git_commit=commit, stages=[name]))
    return records


def _members(out: Path, sweep: RunRecord, skipping: Skipping) -> dict[Path, RunRecord]:
    """A member that started before its sweep is left over from an earlier one."""
    members = {}
    for path in (out / name for name in sweep.members):
        with skipping(path):
            if (member := RunRecord.read(path)) and member.started_ms >= sweep.started_ms:
                _check_whole(entries.folders_of(path, member))
                members[path] = member
    return members


def _check_whole(folders: Folders) -> None:
    for folder in folders.values():
        folder.check_whole()


def _log_command(log: ClientLog, out: Path, record: RunRecord, skipping: Skipping) -> bool:
    members = _members(out, record, skipping)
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
    _check_whole(contents[out])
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
