"""Logging the result folders that MLflow lacks."""

import hashlib
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from springrun.errors import SpringrunError
from springrun.models.registry import stage_folders
from springrun.results.record import RunRecord
from springrun.tracking import entries, store
from springrun.tracking.entries import FINISHED, KILLED, PARENT_TAG, Entry, write_artifacts
from springrun.tracking.entries import Folders as Folders
from springrun.tracking.models import LABELS as LABELS
from springrun.tracking.models import MODELS_OF, UNDER
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient
TAG = "contents_id"
DVC = "dvc"  # stands for the id of a command that DVC ran
OnDamage = Callable[[Path, SpringrunError], None]
Skipping = Callable[[Path], AbstractContextManager[None]]


@dataclass(frozen=True)
class ClientLog:
    client: "MlflowClient"
    experiment: str

    def has_result(self, result_id: str, kind: str) -> bool:
        """Even if the user has deleted it. What was cut off part-way is deleted here."""
        query = f"tags.result_id = '{result_id}'"
        earlier = store.search(self.client, self.experiment, f"{query} and tags.kind = '{kind}'", deleted_too=True)
        if any(run.info.status in (FINISHED, KILLED) for run in earlier):
            return True
        for run in store.search(self.client, self.experiment, query) if earlier else []:
            self.client.delete_run(run.info.run_id)
        return False

    def has_tag(self, key: str, value: str) -> bool:
        return bool(store.search(self.client, self.experiment, f"tags.{key} = '{value}'"))

    def add(self, entry: Entry, parent: str | None = None) -> None:
        from mlflow.entities import Metric, Param

        tags = {**entry.tags, **({PARENT_TAG: parent} if parent else {})}
        run = self.client.create_run(self.experiment, entry.started_ms, tags, entry.name).info
        self.client.log_batch(
            run.run_id,
            [Metric(key, value, entry.started_ms, 0) for key, value in entry.metrics.items()],
            [Param(key, value) for key, value in entry.params.items()],
        )
        self._add_inputs(run.run_id, entry)
        with tempfile.TemporaryDirectory() as scratch:
            write_artifacts(entry, Path(scratch))
            self.client.log_artifacts(run.run_id, scratch)
        for child in entry.children:
            self.add(child, run.run_id)
        self.client.set_terminated(run.run_id, entry.status)

    def _add_inputs(self, run_id: str, entry: Entry) -> None:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        inputs = [
            DatasetInput(Dataset(table.name, table.digest, "local", table.source), [InputTag("sha256", table.sha256)])
            for table in entry.inputs
        ]
        if inputs:
            self.client.log_inputs(run_id, inputs)


def contents_id(out: Path, record: RunRecord) -> str:
    """Equal for two runs of one command, at one commit, that wrote the same bytes."""
    prints = [folder.fingerprint for name, folder in stage_folders(out).items() if name in record.own_stages]
    return hashlib.sha256(" ".join([record.name, record.git_commit or "", *prints]).encode()).hexdigest()


def mark_if_repeat(workspace: Workspace, experiment: str, out: Path) -> bool:
    """Only a run that had finished before this one started counts, so that two at once are both logged."""
    record = RunRecord.read(out)
    if record is None or store.team_server():
        return False
    query = f"tags.{TAG} = '{contents_id(out, record)}' and attributes.status = 'FINISHED'"
    with store.connect(workspace) as client:
        runs = store.search(client, store.experiment_id(client, workspace, experiment), query)
    repeat = any(run.info.end_time < record.started_ms for run in runs)
    if repeat:
        record.model_copy(update={"repeat": True}).write(out)
    return repeat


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
                records.append(RunRecord(id=DVC, name=title, started_ms=now_ms, git_commit=commit, stages=[name]))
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
    same = contents_id(out, record)
    if record.repeat and log.has_tag(TAG, same):
        return False
    _check_whole(contents[out])
    earlier = {} if record.id == DVC else _logged_before(log, record, contents[out])
    log.add(entries.command_entry(record, contents[out], tags, {TAG: same, **earlier}))
    return True


def _logged_before(log: ClientLog, record: RunRecord, folders: Folders) -> dict[str, str]:
    """Tags that lead to the models which an earlier command logged at this commit. Hundreds of runs take seconds."""
    tags, links = {}, []
    for stage, folder in entries.with_comparisons(folders).items():
        query = f"tags.`{MODELS_OF}{stage}` = '{folder.fingerprint}' and attributes.status = '{FINISHED}'"
        found = store.search(log.client, log.experiment, query)
        if alike := [run.info for run in found if run.data.tags.get("git_commit") == record.git_commit]:
            tags[UNDER + stage] = alike[0].run_id
            links.append(f"[{stage}](#/experiments/{log.experiment}/runs/{alike[0].run_id})")
    if links:
        tags["mlflow.note.content"] = f"The very same models are under an earlier run, for {', '.join(links)}."
    return tags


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
