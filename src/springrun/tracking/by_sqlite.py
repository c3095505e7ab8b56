"""Logging straight into the workspace's database, without the seconds that MLflow takes to start and to add runs.

It writes the rows that MLflow's client would, which a test holds, and only to tables whose columns it knows.
"""

import math
import sqlite3
import sys
import time
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from springrun.tracking import store
from springrun.tracking.entries import FINISHED, KILLED, PARENT_TAG, Entry, InputTable, write_artifacts

COLUMNS = {
    "experiments": "experiment_id name artifact_location lifecycle_stage creation_time last_update_time workspace",
    "experiment_tags": "key value experiment_id",
    "runs": (
        "run_uuid name source_type source_name entry_point_name user_id status start_time end_time source_version "
        "lifecycle_stage artifact_uri experiment_id deleted_time"
    ),
    "tags": "key value run_uuid",
    "params": "key value run_uuid",
    "metrics": "key value timestamp run_uuid step is_nan",
    "latest_metrics": "key value timestamp step is_nan run_uuid",
    "datasets": (
        "dataset_uuid experiment_id name digest dataset_source_type dataset_source dataset_schema dataset_profile"
    ),
    "inputs": "input_uuid source_type source_id destination_type destination_id step",
    "input_tags": "input_uuid name value",
}
_TAGGED = "select run_uuid from tags where key = ? and value = ?"


def is_familiar(db: sqlite3.Connection) -> bool:
    return all(
        {row[1] for row in db.execute(f"pragma table_info({table})")} == set(columns.split())
        for table, columns in COLUMNS.items()
    )


def _insert(db: sqlite3.Connection, table: str, rows: Iterable[dict[str, Any]], **shared: Any) -> None:
    if whole := [row | shared for row in rows]:
        places = ", ".join(f":{column}" for column in whole[0])
        db.executemany(f"insert into {table} ({', '.join(whole[0])}) values ({places})", whole)


def _now_ms() -> int:
    return int(1000 * time.time())


@dataclass(frozen=True)
class SqliteLog:
    db: sqlite3.Connection
    experiment: int
    artifacts: Path

    @classmethod
    def of(cls, db: sqlite3.Connection, name: str, artifacts: Path) -> "SqliteLog":
        query = "select experiment_id, artifact_location, lifecycle_stage from experiments where name = ?"
        if db.execute(query, [name]).fetchone() is None:
            now, described = _now_ms(), {"name": name, "artifact_location": artifacts.as_uri()}
            _insert(db, "experiments", [described], lifecycle_stage="active", creation_time=now, last_update_time=now)
            tags = [{"key": key, "value": value} for key, value in store.EXPERIMENT_TAGS.items()]
            _insert(db, "experiment_tags", tags, experiment_id=db.execute(query, [name]).fetchone()[0])
        experiment, location, stage = db.execute(query, [name]).fetchone()
        if location != artifacts.as_uri():
            raise store.TrackingError(store.MOVED)
        if stage != "active":
            raise store.unavailable(f"the experiment '{name}' has been deleted")
        return cls(db, experiment, artifacts)

    def has_result(self, result_id: str, kind: str) -> bool:
        """Even if the user has deleted it. What was cut off part-way is deleted here."""
        theirs = f"experiment_id = ? and run_uuid in ({_TAGGED})"
        values = [self.experiment, "result_id", result_id]
        query = f"select 1 from runs where {theirs} and run_uuid in ({_TAGGED}) and status in (?, ?)"
        if self.db.execute(query, [*values, "kind", kind, FINISHED, KILLED]).fetchone():
            return True
        delete = "update runs set lifecycle_stage = 'deleted', deleted_time = ? where lifecycle_stage = 'active'"
        self.db.execute(f"{delete} and {theirs}", [_now_ms(), *values])
        return False

    def has_tag(self, key: str, value: str) -> bool:
        query = f"select 1 from runs where experiment_id = ? and lifecycle_stage = 'active' and run_uuid in ({_TAGGED})"
        return bool(self.db.execute(query, [self.experiment, key, value]).fetchone())

    def add(self, entry: Entry, parent: str | None = None) -> None:
        run = uuid.uuid4().hex
        folder = self.artifacts / run / "artifacts"
        write_artifacts(entry, folder)
        self._add_run(run, entry, folder)
        tags = {**entry.tags, "mlflow.runName": entry.name, **({PARENT_TAG: parent} if parent else {})}
        _insert(self.db, "tags", ({"key": key, "value": tags[key]} for key in tags), run_uuid=run)
        _insert(self.db, "params", ({"key": key, "value": entry.params[key]} for key in entry.params), run_uuid=run)
        metrics = [_metric(key, value) for key, value in entry.metrics.items()]
        for table in ("metrics", "latest_metrics"):
            _insert(self.db, table, metrics, run_uuid=run, timestamp=entry.started_ms, step=0)
        for read in entry.inputs:
            self._add_input(run, read)
        for child in entry.children:
            self.add(child, run)

    def _add_run(self, run: str, entry: Entry, folder: Path) -> None:
        row = {
            "run_uuid": run,
            "experiment_id": self.experiment,
            "name": entry.name,
            "status": entry.status,
            "start_time": entry.started_ms,
            "end_time": _now_ms(),
            "artifact_uri": folder.as_uri(),
            "lifecycle_stage": "active",
        }
        unused = dict.fromkeys(("source_name", "entry_point_name", "source_version"), "")
        _insert(self.db, "runs", [row | unused], source_type="UNKNOWN", user_id="unknown")

    def _add_input(self, run: str, table: InputTable) -> None:
        key = {"experiment_id": self.experiment, "name": table.name, "digest": table.digest}
        query = "select dataset_uuid from datasets where experiment_id = ? and name = ? and digest = ?"
        known = self.db.execute(query, list(key.values())).fetchone()
        dataset, link = known[0] if known else uuid.uuid4().hex, uuid.uuid4().hex
        if not known:
            source = {"dataset_source_type": "local", "dataset_source": table.source}
            _insert(self.db, "datasets", [key | source], dataset_uuid=dataset)
        ends = {"source_type": "DATASET", "source_id": dataset, "destination_type": "RUN", "destination_id": run}
        _insert(self.db, "inputs", [ends], input_uuid=link)
        _insert(self.db, "input_tags", [{"name": "sha256", "value": table.sha256}], input_uuid=link)


def _metric(key: str, value: float) -> dict[str, Any]:
    """MLflow stores NaN as a flag, and infinity as the largest float."""
    finite = max(-sys.float_info.max, min(value, sys.float_info.max))
    return {"key": key, "value": 0.0 if math.isnan(value) else finite, "is_nan": math.isnan(value)}
