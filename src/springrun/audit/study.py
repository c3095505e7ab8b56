"""A study's committed tables, against this machine's computation of them from the publishers' files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl

from springrun.audit.stored import Finding
from springrun.audit.table_diff import DIFFERENT, IDENTICAL, compare_tables
from springrun.errors import SpringrunError
from springrun.pipeline.execute import Pipeline
from springrun.pipeline.stages import with_needs
from springrun.project.study import committed_tables, kept_tables
from springrun.results import csv_tables
from springrun.results.folder import StageFolder

Run = dict[str, StageFolder]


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
