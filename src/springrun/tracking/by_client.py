"""Writing one experiment's runs through MLflow's client."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from springrun.tracking import store
from springrun.tracking.entries import FINISHED, KILLED, PARENT_TAG, Entry, write_artifacts

if TYPE_CHECKING:
    from mlflow import MlflowClient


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
