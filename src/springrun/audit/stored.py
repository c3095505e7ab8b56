"""Checking stored results: their hashes, a fresh computation, and a study's committed tables."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from springrun.audit.table_diff import DIFFERENT, IDENTICAL, compare_tables
from springrun.config.compose import compose_params, read_params, validate
from springrun.config.schema import Config
from springrun.data.reading.sources import table_of
from springrun.errors import SpringrunError
from springrun.files import sha256
from springrun.inference.engines import choose_engine
from springrun.models.registry import all_stages, with_needs
from springrun.pipeline.execute import Pipeline
from springrun.project.study import committed_tables, kept_tables
from springrun.results import csv_tables
from springrun.results.folder import StageFolder
from springrun.results.record import RunRecord
from springrun.workspace import Workspace, stage_folder

RESEEDED_RUNS = 4
Run = dict[str, StageFolder]


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: str
    details: tuple[str, ...] = ()


def recorded_config(out: Path, folder: StageFolder, workspace: Workspace, overrides: list[str]) -> Config:
    """The settings that made a stage. Overrides supply only what results do not record, such as the executor."""
    manifest = folder.manifest
    params: dict[str, Any] = compose_params(overrides, workspace.conf) | manifest.config
    params["dataset"] = params["dataset"] | {"name": manifest.dataset}
    if manifest.stage == "data" and manifest.dataset == "local":
        params["dataset"]["path"] = _input_folder(out, params["dataset"]["path"])
    if manifest.stage == "data" and params["dataset"].get("extra"):
        params["dataset"]["extra"] = _input_folder(out, params["dataset"]["extra"], "extra")
    if manifest.engine:  # both engines sample one posterior, so either can check the other
        params["engine"] = {"name": "auto" if manifest.engine["name"] == "cmdstan" else manifest.engine["name"]}
    return validate(params, str(folder.path / "manifest.json"))


def _input_folder(out: Path, recorded: str, setting: str = "path") -> str:
    """A manifest holds no absolute path, so that comes from run.json or params.yaml."""
    if record := RunRecord.read(out):
        folder = record.inputs if setting == "path" else record.extra
        return folder if folder and Path(folder).exists() else recorded
    params = out.parent / "params.yaml"
    return (
        str(out.parent / (getattr(read_params(params).dataset, setting) or recorded)) if params.is_file() else recorded
    )


def check_hashes(out: Path, folder: StageFolder, config: Config) -> Iterator[Finding]:
    manifest = folder.manifest
    present = {
        path.relative_to(folder.path).as_posix(): path
        for path in folder.path.rglob("*")
        if path.is_file() and path.name[0] != "."
    }
    del present["manifest.json"]
    yield _hash_finding(f"{manifest.stage}: result hashes", manifest.outputs, present)
    if manifest.stage != "data":
        sources = {name: stage_folder(out, name.split("/")[0]) / name.split("/")[1] for name in manifest.inputs}
        yield _hash_finding(f"{manifest.stage}: input hashes", manifest.inputs, sources)
        return
    # Published files are checked against their pins whenever they are read.
    own = {name: digest for name, digest in manifest.inputs.items() if manifest.dataset == "local" or "/" in name}
    sources = _own_files(config.dataset.path, "", own) if manifest.dataset == "local" else {}
    sources |= _own_files(config.dataset.extra, "extra/", own) if config.dataset.extra else {}
    if own or sources:
        yield _hash_finding("data: input hashes", own, sources)


def _own_files(folder: str, prefix: str, recorded: dict[str, str]) -> dict[str, Path]:
    files = Path(folder).glob("*") if Path(folder).is_dir() else [Path(folder)]
    return {prefix + path.name: path for path in files if table_of(path) or prefix + path.name in recorded}


def _hash_finding(subject: str, recorded: dict[str, str], files: dict[str, Path]) -> Finding:
    found = {name: sha256(path) for name, path in files.items() if path.is_file()}
    details = tuple(
        f"{name} "
        + ("is missing" if name not in found else "is not in the manifest" if name not in recorded else "has changed")
        for name in sorted({*recorded, *found})
        if recorded.get(name) != found.get(name)
    )
    return Finding(subject, DIFFERENT if details else IDENTICAL, details)


def recompute(stored: StageFolder, pipeline: Pipeline, seeds: int = RESEEDED_RUNS) -> Iterator[Finding]:
    """Run the stage again from its stored inputs. `pipeline` must have no cache, and write to a scratch folder.

    Where bytes differ, runs with other seeds measure each cell's Monte Carlo error.
    """
    manifest, stage = stored.manifest, all_stages()[stored.manifest.stage]
    if manifest.engine and (engine := choose_engine(pipeline.config.engine.name)).version != manifest.engine["version"]:
        recorded = "recorded as {name} {version}".format(**manifest.engine)
        yield Finding(
            f"{stage.name}: engine", "note", (f"{recorded}; this machine has {engine.name} {engine.version}",)
        )
    stage = replace(stage, needs=tuple(need for need in stage.needs if f"{need}/manifest.json" in manifest.inputs))
    fresh = pipeline.run(stage)
    if stage.name == "report":
        same = fresh.manifest.outputs == manifest.outputs
        yield Finding("report/report.html and tables.xlsx", IDENTICAL if same else DIFFERENT)

    reseeded: list[StageFolder] = []
    for name in sorted({*manifest.tables, *fresh.manifest.tables} - set(stage.added_later)):
        subject, file = f"{stage.name}/{name}.csv", f"{name}.csv"
        if not (stored.path / file).is_file() or name not in manifest.tables or name not in fresh.manifest.tables:
            yield Finding(subject, DIFFERENT, ("only one of the two computations has this table",))
            continue
        if sha256(stored.path / file) == fresh.manifest.outputs[file]:
            yield Finding(subject, IDENTICAL)
            continue
        edited = sha256(stored.path / file) != manifest.outputs.get(file)  # then chance is no excuse
        if manifest.seed is not None and not edited and not reseeded:
            for offset in range(1, seeds + 1):
                config = pipeline.config.model_copy(update={"seed": manifest.seed + offset})
                reseeded.append(replace(pipeline, config=config, out=pipeline.out / f"seed-{offset}").run(stage))
        others = [] if edited else [folder.table(name) for folder in reseeded if name in folder.manifest.tables]
        try:
            yield Finding(subject, *compare_tables(stored.table(name), fresh.table(name), others))
        except SpringrunError as error:
            yield Finding(subject, DIFFERENT, (str(error),))


def audit_study(root: Path, names: list[str], pipeline: Pipeline, seeds: int) -> Iterator[Finding]:
    """`pipeline` must write to a scratch folder.

    Another processor changes every draw upstream too, so the runs that measure Monte Carlo error start from the data.
    """
    committed = {name: committed_tables(root, name) for name in names}
    if not any(committed.values()):
        raise SpringrunError(f"Git has no tables of {', '.join(names)} in {root}. Commit its results/ first.")
    fresh = _run(pipeline, names, 0)
    changed = [name for name in names if _kept_bytes(fresh[name]) != committed[name]]
    reseeded = [_run(pipeline, changed, offset) for offset in range(1, seeds + 1)] if changed else []
    for stage in names:
        others = [run[stage] for run in reseeded] if stage in changed else []
        for table in sorted({*committed[stage], *kept_tables(fresh[stage])}):
            yield _compare(table, committed[stage].get(table), fresh[stage], others)


def _run(pipeline: Pipeline, names: list[str], offset: int) -> Run:
    config = pipeline.config.model_copy(update={"seed": pipeline.config.seed + offset})
    own = replace(pipeline, config=config, out=pipeline.out / f"seed-{offset}")
    return {stage.name: own.run(stage) for stage in with_needs(names, config)}


def _kept_bytes(folder: StageFolder) -> dict[str, bytes]:
    return {name: (folder.path / f"{name}.csv").read_bytes() for name in kept_tables(folder)}


def _compare(table: str, committed: bytes | None, fresh: StageFolder, others: list[StageFolder]) -> Finding:
    subject = f"{fresh.manifest.stage}/{table}.csv"
    if committed is None or table not in fresh.manifest.tables:
        return Finding(subject, DIFFERENT, ("only one of git and the new computation has this table",))
    if committed == (fresh.path / f"{table}.csv").read_bytes():
        return Finding(subject, IDENTICAL)
    try:
        stored = csv_tables.parse_csv(committed, fresh.manifest.tables[table])
    except pl.exceptions.PolarsError as error:
        return Finding(subject, DIFFERENT, (f"the committed table is damaged: {str(error).splitlines()[0]}",))
    reseeded = [folder.table(table) for folder in others if table in folder.manifest.tables]
    return Finding(subject, *compare_tables(stored, fresh.table(table), reseeded))
