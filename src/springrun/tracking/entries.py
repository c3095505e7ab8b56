"""What result folders look like as MLflow runs: a parent for each command, and a child for each compared model."""

import hashlib
import json
import re
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from springrun.config.compose import flatten
from springrun.files import sha256, write_atomically
from springrun.models.registry import stage_folders
from springrun.results.csv_tables import to_csv
from springrun.results.figures import model_key
from springrun.results.folder import Manifest, StageFolder
from springrun.results.record import RunRecord
from springrun.tracking.models import MODELS_OF, UNDER, comparison_name, labels_of, pointwise_terms, run_name
from springrun.workspace import stage_folder

Folders = Mapping[str, StageFolder]
FINISHED, KILLED, FAILED = "FINISHED", "KILLED", "FAILED"
NAIVE = "naive"  # the baseline
PARENT_TAG = "mlflow.parentRunId"
LONGEST_KEY, LONGEST_VALUE = 250, 5000


class InputTable(NamedTuple):
    """As one of MLflow's datasets."""

    name: str
    file: str
    sha256: str

    @property
    def digest(self) -> str:
        return self.sha256[:32]

    @property
    def source(self) -> str:
        return json.dumps({"uri": self.file})


@dataclass(frozen=True)
class Entry:
    """A run yet to be logged."""

    name: str
    started_ms: int
    status: str
    tags: Mapping[str, str]
    params: Mapping[str, str]
    metrics: Mapping[str, float] = field(default_factory=dict)
    inputs: Sequence[InputTable] = ()
    artifacts: Mapping[str, Path | bytes] = field(default_factory=dict)
    children: Sequence["Entry"] = ()


def folders_of(out: Path, record: RunRecord) -> Folders:
    return {name: folder for name, folder in stage_folders(out).items() if name in record.own_stages}


def with_comparisons(folders: Folders) -> Folders:
    return {stage: folder for stage, folder in folders.items() if "comparison" in folder.manifest.tables}


def shared_tags(out: Path, record: RunRecord, result_id: str) -> dict[str, str]:
    """Those of a command and of every run under it."""
    tags = {"result_id": result_id, "folder": out.name, "mlflow.source.name": "springrun"}
    if record.git_commit:
        tags["mlflow.source.git.commit"] = record.git_commit.removesuffix("-dirty")
        tags["git_commit"] = record.git_commit
    return tags


def sweep_entry(out: Path, record: RunRecord, members: Mapping[Path, RunRecord], tags: dict[str, str]) -> Entry:
    commands = [
        command_entry(member, folders, tags | {"folder": f"{out.name}/{path.name}"}, {})
        for path, member in members.items()
        if (folders := folders_of(path, member))
    ]
    whole = sum(command.status == FINISHED for command in commands) == len(record.members)
    return Entry(
        name=record.name[:LONGEST_KEY],
        started_ms=record.started_ms,
        status=FINISHED if whole else KILLED,
        tags=tags | {"kind": "sweep"},
        params=_params({"overrides": record.overrides}),
        children=commands,
    )


def command_entry(record: RunRecord, folders: Folders, tags: dict[str, str], own_tags: dict[str, str]) -> Entry:
    """The children get `tags` too. A stage has none where `own_tags` says that its models are under an earlier run."""
    manifests = [folder.manifest for folder in folders.values()]
    tags = tags | {
        "dataset": manifests[0].dataset,
        "simulated": _text(manifests[0].simulated),
        "overrides": " ".join(record.overrides),
    }
    if engine := next((manifest.engine for manifest in manifests if manifest.engine), None):
        tags["engine"] = f"{engine['name']} {engine['version']}"
    settings = {key: value for manifest in manifests for key, value in _settings(manifest.config).items()}
    metrics = {f"{stage}.{key}": value for stage, folder in folders.items() for key, value in folder.metrics.items()}
    made_by = {f"{stage}.{key}": text for stage, own in folders.items() for key, text in _made_by(own.manifest).items()}
    compared = {stage: folder for stage, folder in with_comparisons(folders).items() if UNDER + stage not in own_tags}
    own_tags = own_tags | {MODELS_OF + stage: folder.fingerprint for stage, folder in compared.items()}
    return Entry(
        name=record.name[:LONGEST_KEY],
        started_ms=record.started_ms,
        status=FINISHED if set(record.stages) <= set(folders) else KILLED,
        tags=tags | own_tags | made_by | {"kind": "command", "stage": " ".join(folders)},
        params=_params(settings),
        metrics=_metrics(metrics),
        inputs=_input_tables(folders),
        artifacts={f"{stage}/{file}": own.path / file for stage, own in folders.items() for file in _shown_files(own)},
        children=[child for folder in compared.values() for child in _model_entries(folder, record.started_ms, tags)],
    )


def diagnosis_entry(
    folder: StageFolder, labels: Mapping[str, str | None], page: Path, verdicts: Mapping[str, str]
) -> Entry:
    manifest, named = folder.manifest, {key: value for key, value in labels.items() if value}
    return Entry(
        name=", ".join([f"diagnose {manifest.stage}", *named.values()])[:LONGEST_KEY],
        started_ms=int(1000 * time.time()),
        status=FINISHED,
        tags=named | _made_by(manifest) | {"kind": "diagnosis", "stage": manifest.stage, "dataset": manifest.dataset},
        params=_params(verdicts),
        inputs=_input_tables({manifest.stage: folder}),
        artifacts={"diagnosis.html": page},
    )


def _made_by(manifest: Manifest) -> dict[str, str]:
    """Tags that name the stage's programs, and how their fits were made."""
    programs = manifest.programs
    tags = {
        "program": " ".join(entry.file for entry in programs),
        "program_sha256": " ".join(entry.sha256 for entry in programs),
        "fit_method": " ".join(sorted({method for entry in programs for method in entry.methods})),
    }
    return {key: text for key, text in tags.items() if text}


def _shown_files(folder: StageFolder) -> list[str]:
    """Draws are large, and stay in the folder. A model's own figure goes with its own run."""
    manifest = folder.manifest
    per_model = {figure.file for figure in manifest.figures if figure.model}
    outputs = manifest.outputs if manifest.stage != "data" else []
    return [
        "manifest.json",
        *(file for file in outputs if not file.startswith(("draws/", "recipes.zip")) and file not in per_model),
    ]


def _input_tables(folders: Folders) -> list[InputTable]:
    """The tables that these stages read and that have rows, each with its file's own path."""
    tables = {}
    for stage, folder in folders.items():
        manifest = folder.manifest
        beside = folder.path.parent if stage != "data" else None
        data = StageFolder(stage_folder(beside, "data")) if beside else folder
        read = {file.removeprefix("data/"): digest for file, digest in manifest.inputs.items() if "data/" in file}
        files = {data.path / file: digest for file, digest in (read if beside else manifest.outputs).items()}
        named = {f"{manifest.dataset}/{path.stem}": (path, digest) for path, digest in files.items()}
        if (
            beside
            and "abundance/manifest.json" in manifest.inputs
            and (annual := beside / "abundance/annual.csv").is_file()
        ):
            named[f"{manifest.dataset}/abundance annual"] = annual, sha256(annual)
        for name, (path, digest) in named.items():
            if path.suffix == ".csv" and _has_rows(path):
                tables[name] = InputTable(name, str(path.resolve()), digest)
    return list(tables.values())


def _has_rows(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as lines:
        return len(list(islice(lines, 2))) == 2


def _model_entries(folder: StageFolder, started_ms: int, shared: dict[str, str]) -> Iterator[Entry]:
    manifest, frame, terms = folder.manifest, folder.table("comparison"), pointwise_terms(folder)
    figures = {figure.model: figure.file for figure in manifest.figures}
    settings = _settings({key: manifest.config[key] for key in (manifest.stage, "seed")})
    setting_params = _params(settings)
    data_hash = hashlib.sha256(json.dumps(manifest.inputs, sort_keys=True).encode()).hexdigest()
    shared = shared | {"kind": "model", "stage": manifest.stage, "inputs_hash": data_hash}
    inputs, programs = _input_tables({manifest.stage: folder}), _program_files(folder)
    recipes = _settings({"covariates": manifest.config.get("covariates", {})})
    for at, row in enumerate(frame.to_dicts()):
        labels, key = labels_of(row), model_key(row)
        from_stan = labels["model"] != NAIVE
        tags = shared | labels | {"comparison": comparison_name(shared | labels)}
        tags |= _made_by(manifest) if from_stan else {"fit_method": "earlier years alone, with no Stan program"}
        if key in terms:
            tags["pointwise"] = json.dumps(terms[key], separators=(",", ":"))
        artifacts: dict[str, Path | bytes] = {"comparison.csv": to_csv(frame[at]), **(programs if from_stan else {})}
        if key in figures:
            artifacts["held_out.png"] = folder.path / figures[key]  # one name, so that runs compare
        yield Entry(
            name=run_name(tags, settings)[:LONGEST_KEY],
            started_ms=started_ms,
            status=FAILED if row.get("convergence") == "failed" else FINISHED,
            tags=tags,
            params=setting_params | _params(labels) | _params(_recipes_of(labels["model"], recipes)),
            inputs=inputs,
            metrics=_metrics({name: value for name, value in row.items() if type(value) in (int, float)}),
            artifacts=artifacts,
        )


def _program_files(folder: StageFolder) -> dict[str, bytes]:
    """The Stan program as it was fitted, with its includes in place. MLflow previews it only as a .txt."""
    first = next(iter(folder.stan_fits.values()), None)
    if not (first and first.recipe):
        return {}
    program = first.recipe.program
    about = (
        f"// {program.file}. The tag program_sha256 is the SHA-256 of program_tokens.txt, which is this program\n"
        "// without its comments and layout, so that an edit to those makes no new model.\n"
    )
    files = {"program.stan": program.source, "program.txt": about + program.source, "program_tokens.txt": program.code}
    return {name: text.encode() for name, text in files.items()}


def _recipes_of(model: str, recipes: Mapping[str, Any]) -> dict[str, Any]:
    return {key: recipes[key] for name in model.split("+") if (key := f"covariates.{name}") in recipes}


def _settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Covariate recipes would drown the other params, so each is one value."""
    recipes = {
        f"covariates.{name}": {key: value for key, value in recipe.items() if value}
        for name, recipe in config.get("covariates", {}).items()
    }
    return dict(flatten({key: value for key, value in config.items() if key != "covariates"})) | recipes


def _params(values: Mapping[str, Any]) -> dict[str, str]:
    return {_key(key): _text(value) for key, value in values.items()}


def _metrics(values: Mapping[str, float]) -> dict[str, float]:
    return {_key(key): float(value) for key, value in values.items()}


def _text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))[:LONGEST_VALUE]


def _key(name: str) -> str:
    """MLflow's keys double as paths."""
    return re.sub(r"[^\w. -]|\.\.+", ".", name).strip(".")[:LONGEST_KEY]


def write_artifacts(entry: Entry, folder: Path) -> None:
    for name, content in entry.artifacts.items():
        write_atomically(folder / name, content if isinstance(content, bytes) else content.read_bytes())
