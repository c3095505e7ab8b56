"""Logging result folders: a parent run for each command, and a child for each compared model."""

import hashlib
import json
import re
import shutil
import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from springrun.config.compose import flatten
from springrun.results.csv_tables import to_csv
from springrun.results.figures import model_key
from springrun.results.folder import StageFolder, stage_folders
from springrun.results.record import RunRecord
from springrun.tracking import repeats, store
from springrun.tracking.models import LABELS as LABELS
from springrun.tracking.models import comparison_name, labels_of, pointwise_terms, run_name
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient

Folders = Mapping[str, StageFolder]


def log_folders(
    workspace: Workspace, experiment: str, outs: list[Path], commit: str | None, stage: str | None = None
) -> int:
    """Log what MLflow lacks of these folders, or of one stage in them. Returns the number of new parent runs."""
    with store.connect(workspace) as client:
        logger = _Logger(client, store.experiment_id(client, workspace, experiment))
        added = 0
        for out in outs:
            folders = {name: folder for name, folder in stage_folders(out).items() if stage in (None, name)}
            if record := RunRecord.read(out):
                added += logger.command(out, record)
                continue
            for name, folder in folders.items():  # DVC runs each stage as a command of its own
                title = f"dvc {name} dataset={folder.manifest.dataset}"
                record = RunRecord(
                    id="dvc", name=title, started_ms=int(1000 * time.time()), git_commit=commit, stages=[name]
                )
                added += logger.command(out, record)
    return added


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


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))[:5000]


def _key(name: str) -> str:
    """MLflow's keys double as paths."""
    return re.sub(r"[^\w. -]|\.\.+", ".", name).strip(".")[:250]


def _settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Covariate recipes would drown the other params, so each is one value."""
    recipes = {
        f"covariates.{name}": {k: v for k, v in recipe.items() if v}
        for name, recipe in config.get("covariates", {}).items()
    }
    return dict(flatten({key: value for key, value in config.items() if key != "covariates"})) | recipes


def _finished(record: RunRecord, folders: Folders) -> bool:
    return set(record.stages) <= set(folders)


@dataclass
class _Logger:
    client: "MlflowClient"
    experiment: str
    artifacts: dict[str, Any] = field(default_factory=dict)

    def command(self, out: Path, record: RunRecord) -> bool:
        members = {out / name: member for name in record.members if (member := RunRecord.read(out / name))}
        contents = {path: self._folders(path, item) for path, item in (members or {out: record}).items()}
        prints = [folder.fingerprint for folders in contents.values() for folder in folders.values()]
        identity = hashlib.sha256(" ".join([record.id, *prints]).encode()).hexdigest()
        earlier = store.search(
            self.client,
            self.experiment,
            f"tags.result_id = '{identity}' and tags.kind = '{'sweep' if members else 'command'}'",
            True,
        )
        if not prints or any(run.info.status in ("FINISHED", "KILLED") for run in earlier):
            return False
        for run in store.search(self.client, self.experiment, f"tags.result_id = '{identity}'") if earlier else []:
            self.client.delete_run(run.info.run_id)  # cut off part-way

        tags = {"result_id": identity, "folder": out.name, "mlflow.source.name": "springrun"}
        if record.git_commit:
            tags |= {
                "mlflow.source.git.commit": record.git_commit.removesuffix("-dirty"),
                "git_commit": record.git_commit,
            }
        if not members:
            same = repeats.contents_id(out, record)
            if record.repeat and store.search(self.client, self.experiment, f"tags.{repeats.TAG} = '{same}'"):
                return False
            self._parent(record, contents[out], tags, {repeats.TAG: same})
            return True
        sweep = self._start(
            record.name, record.started_ms, tags | {"kind": "sweep"}, {"overrides": record.overrides}, {}
        )
        for path, member in members.items():
            self._parent(
                member, contents[path], tags | {"mlflow.parentRunId": sweep, "folder": f"{out.name}/{path.name}"}, {}
            )
        whole = len(members) == len(record.members) and all(
            _finished(members[path], contents[path]) for path in members
        )
        self.client.set_terminated(sweep, "FINISHED" if whole else "KILLED")
        return True

    @staticmethod
    def _folders(out: Path, record: RunRecord) -> Folders:
        return {name: folder for name, folder in stage_folders(out).items() if name in record.stages}

    def _start(
        self,
        name: str,
        started_ms: int,
        tags: Mapping[str, str],
        params: Mapping[str, Any],
        metrics: Mapping[str, float],
    ) -> str:
        from mlflow.entities import Metric, Param
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        info = self.client.create_run(self.experiment, started_ms, dict(tags), name[:250]).info
        run_id: str = info.run_id
        # The client would read each run back from the store just to learn this address.
        self.artifacts[run_id] = get_artifact_repository(info.artifact_uri, self.client.tracking_uri)
        self.client.log_batch(
            run_id,
            [Metric(_key(key), float(value), started_ms, 0) for key, value in metrics.items()],
            [Param(key, value) for key, value in {_key(key): _text(value) for key, value in params.items()}.items()],
        )
        return run_id

    def _parent(self, record: RunRecord, folders: Folders, tags: dict[str, str], own_tags: dict[str, str]) -> None:
        """The children get `tags` too."""
        manifests = [folder.manifest for folder in folders.values()]
        if not manifests:
            return
        tags = tags | {
            "dataset": manifests[0].dataset,
            "simulated": _text(manifests[0].simulated),
            "overrides": " ".join(record.overrides),
        }
        if engine := next((manifest.engine for manifest in manifests if manifest.engine), None):
            tags["engine"] = f"{engine['name']} {engine['version']}"
        params = {key: value for manifest in manifests for key, value in _settings(manifest.config).items()}
        metrics = {
            f"{stage}.{key}": value for stage, folder in folders.items() for key, value in folder.metrics.items()
        }
        own_tags = tags | own_tags | {"kind": "command", "stage": " ".join(folders)}
        parent = self._start(record.name, record.started_ms, own_tags, params, metrics)
        self._datasets(parent, folders)
        for stage, folder in folders.items():
            per_model = {figure.file for figure in folder.manifest.figures if figure.model}
            for file in ["manifest.json", *(folder.manifest.outputs if stage != "data" else [])]:
                if not file.startswith("draws/") and file not in per_model:  # draws are large, and stay in the folder
                    self.client.log_artifact(parent, str(folder.path / file), (Path(stage) / file).parent.as_posix())
            if "comparison" in folder.manifest.tables:
                self._children(
                    folder, record.started_ms, tags | {"kind": "model", "stage": stage, "mlflow.parentRunId": parent}
                )
        self.client.set_terminated(parent, "FINISHED" if _finished(record, folders) else "KILLED")

    def _datasets(self, run_id: str, folders: Folders) -> None:
        from mlflow.entities import Dataset, DatasetInput, InputTag

        tables: dict[tuple[str, str], str] = {}
        for stage, folder in folders.items():
            manifest = folder.manifest
            hashes = (
                {f"data/{name}": digest for name, digest in manifest.outputs.items()}
                if stage == "data"
                else manifest.inputs
            )
            tables |= {
                (manifest.dataset, name): digest
                for name, digest in hashes.items()
                if re.fullmatch(r"data/.*\.csv", name)
            }
        if tables:
            inputs = [
                DatasetInput(
                    Dataset(f"{dataset}/{Path(name).stem}", digest[:32], "local", json.dumps({"uri": name})),
                    [InputTag("sha256", digest)],
                )
                for (dataset, name), digest in tables.items()
            ]
            self.client.log_inputs(run_id, inputs)

    def _children(self, folder: StageFolder, started_ms: int, tags: dict[str, str]) -> None:
        manifest, frame = folder.manifest, folder.table("comparison")
        figures = {figure.model: figure.file for figure in manifest.figures}
        settings = _settings({key: manifest.config[key] for key in (manifest.stage, "seed")})
        data_hash = hashlib.sha256(json.dumps(manifest.inputs, sort_keys=True).encode()).hexdigest()
        terms = pointwise_terms(folder)
        for at, row in enumerate(frame.to_dicts()):
            labels = labels_of(row)
            metrics = {key: value for key, value in row.items() if type(value) in (int, float)}
            own = tags | labels | {"inputs_hash": data_hash, "comparison": comparison_name(tags | labels)}
            if model_key(row) in terms:
                own["pointwise"] = json.dumps(terms[model_key(row)], separators=(",", ":"))
            child = self._start(run_name(own, settings), started_ms, own, settings | labels, metrics)
            with tempfile.TemporaryDirectory() as scratch:
                (Path(scratch) / "comparison.csv").write_bytes(to_csv(frame[at]))
                if figure := figures.get(model_key(row)):
                    shutil.copyfile(folder.path / figure, Path(scratch) / "held_out.png")  # one name, so runs compare
                self.artifacts.pop(child).log_artifacts(scratch)
            self.client.set_terminated(child, "FAILED" if row.get("convergence") == "failed" else "FINISHED")
