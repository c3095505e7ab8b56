"""Whether MLflow already has a command's very results, which a second run would only clutter."""

import hashlib
import sqlite3
from contextlib import closing
from pathlib import Path

from springrun.models.registry import stage_folders
from springrun.results.record import RunRecord
from springrun.tracking import store
from springrun.workspace import Workspace

TAG = "contents_id"
_LOGGED_BEFORE = """
    select 1 from tags join runs using (run_uuid) join experiments using (experiment_id)
    where tags.key = ? and tags.value = ? and experiments.name = ? and runs.end_time < ?
    and runs.status = 'FINISHED' and runs.lifecycle_stage = 'active' and experiments.lifecycle_stage = 'active'
"""


def contents_id(out: Path, record: RunRecord) -> str:
    """Equal for two runs of one command, at one commit, that wrote the same bytes."""
    prints = [folder.fingerprint for name, folder in stage_folders(out).items() if name in record.stages]
    return hashlib.sha256(" ".join([record.name, record.git_commit or "", *prints]).encode()).hexdigest()


def mark_if_repeat(workspace: Workspace, experiment: str, out: Path) -> bool:
    """On any doubt it is not one, and MLflow itself is asked."""
    record, database = RunRecord.read(out), workspace.mlruns / store.DATABASE
    if record is None or store.team_server() or not database.is_file():
        return False
    try:
        with closing(sqlite3.connect(f"{database.resolve().as_uri()}?mode=ro", uri=True)) as db:
            found = db.execute(
                _LOGGED_BEFORE, [TAG, contents_id(out, record), experiment, record.started_ms]
            ).fetchone()
    except sqlite3.Error:
        return False
    if found:
        record.model_copy(update={"repeat": True}).write(out)
    return bool(found)
