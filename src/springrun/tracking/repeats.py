"""Whether MLflow already has a command's very results, which a second run would only clutter."""

import hashlib
from pathlib import Path

from springrun.models.registry import stage_folders
from springrun.results.record import RunRecord
from springrun.tracking import store
from springrun.workspace import Workspace

TAG = "contents_id"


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
