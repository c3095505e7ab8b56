"""The trap programmes' own exports, read as a user's would be, and laid over the publishers' weekly tables."""

import hashlib
import io
import json
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from springrun.code_graph import imported_files
from springrun.config.inputs import Dataset
from springrun.data.prepare.overlay import lay_over
from springrun.data.problems import Problem, listed, raise_errors
from springrun.data.reading.folder import Inputs, read_given
from springrun.data.reading.sources import NOT_READ
from springrun.data.schemas import PREPARED, WEEK_KEY, Tables
from springrun.data.sources.published_shares import PUBLISHERS_FILTERS, SEASON
from springrun.files import sha256, write_atomically

col = pl.col
WEEKLY = ("catch", "trials", "lengths")
COMPARED = {"catch": ["count"], "trials": ["released", "recaptured"]}
SEASON_KEY = ["site", "run_year"]
# A user's settings describe their own files, and not these.
AS_PUBLISHED = Dataset.model_construct(
    encoding=None, date_order="auto", decimal="auto", columns={}, units={}, stations={}, daily=PUBLISHERS_FILTERS
)


@dataclass(frozen=True)
class Export:
    source: str  # its repository and commit
    tables: dict[str, pl.DataFrame]  # weekly
    warnings: list[str]


def read_export(source: str, files: list[Path], published: Inputs, store: Path) -> Export:
    """It takes seconds, so the weekly tables are kept in `store` until the files or this code change."""
    context = {name: published.beneath[name] for name in ("sites", "yearling_cutoffs")}
    parts = [*map(sha256, files), *(frame.write_csv() for frame in context.values())]
    code = sorted(path.read_text(encoding="utf-8") for path in imported_files(Path(__file__)))
    folder = store / f"export-{hashlib.sha256(''.join([*parts, *code]).encode()).hexdigest()[:16]}"
    with suppress(OSError, ValueError, pl.exceptions.PolarsError):
        tables = {name: pl.read_parquet((folder / f"{name}.parquet").read_bytes()) for name in WEEKLY}
        return Export(source, tables, json.loads((folder / "warnings.json").read_bytes()))
    export = _read(source, files, context)
    for name, frame in export.tables.items():
        frame.write_parquet(content := io.BytesIO())
        write_atomically(folder / f"{name}.parquet", content.getvalue())
    write_atomically(folder / "warnings.json", json.dumps(export.warnings).encode())
    return export


def _read(source: str, files: list[Path], context: Tables) -> Export:
    with tempfile.TemporaryDirectory() as scratch:
        for file in files:
            shutil.copyfile(file, Path(scratch) / file.name)
        inputs = read_given(Path(scratch), AS_PUBLISHED, SEASON, context)
    raise_errors([replace(problem, file=f"{source}, {problem.file}") for problem in inputs.problems])
    tables = {name: PREPARED[name].conform(inputs.tables.get(name, PREPARED[name].empty())) for name in WEEKLY}
    tables["lengths"] = tables["lengths"].filter(col("week").is_in(SEASON.weeks))
    return Export(source, tables, [str(problem) for problem in inputs.problems if _loses_fish(problem)])


def _loses_fish(warning: Problem) -> bool:
    """Remarks on headers are for a file's author. Others need to know only of a file or a release that is left out."""
    return warning.column == "release_id" or warning.cause.endswith(NOT_READ)


def with_exports(
    tables: Tables, exports: list[Export], usable: pl.DataFrame, newest: int
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """An export fills the weeks that the publishers lack, in the seasons that they accept and from their `newest` on.

    Where both have a week, the publishers' stands, unless they have not yet accepted its season.
    """
    merged, notes = dict(tables), []
    for export in exports:
        taken, counts = {}, []
        for name in COMPARED:
            ours = _in_scope(export.tables[name], tables["sites"], usable, newest)
            theirs = merged[name].drop_nulls(COMPARED[name])
            taken[name] = ours.join(theirs.join(usable, on=SEASON_KEY, how="semi"), on=WEEK_KEY, how="anti")
            if name == "trials":
                taken[name] = taken[name].filter(col("run_year") >= newest)
            counts.append(f"{taken[name].height:,} weeks of {name}")
            notes += _disagreements(export.source, name, ours, theirs, newest)
            merged[name] = lay_over(name, merged[name], taken[name].with_columns(source=pl.lit(export.source))).rows
        lengths = export.tables["lengths"].join(taken["catch"], on=WEEK_KEY, how="semi")
        merged["lengths"] = lay_over("lengths", merged["lengths"], lengths).rows.sort(PREPARED["lengths"].key)
        notes += [
            f"From {export.source}: {' and '.join(counts)}.",
            *(f"{export.source}, {line}" for line in export.warnings),
        ]
    return merged, notes


def _in_scope(weeks: pl.DataFrame, sites: pl.DataFrame, usable: pl.DataFrame, newest: int) -> pl.DataFrame:
    known = weeks.join(sites, on="site", how="semi", maintain_order="left")
    accepted = known.join(usable.with_columns(listed=True), on=SEASON_KEY, how="left", maintain_order="left")
    return accepted.filter(col("listed") | (col("run_year") >= newest)).drop("listed")


def _disagreements(source: str, table: str, ours: pl.DataFrame, theirs: pl.DataFrame, newest: int) -> list[str]:
    both, columns = ours.join(theirs, on=WEEK_KEY, suffix="_published").sort(WEEK_KEY), COMPARED[table]
    differ = both.filter(pl.any_horizontal(col(name) != col(f"{name}_published") for name in columns))
    if differ.is_empty():
        return []

    def cells(suffix: str) -> pl.Expr:
        return pl.concat_str([col(name + suffix) for name in reversed(columns)], separator=" of ")

    recent = differ.filter(col("run_year") >= newest)
    weeks = recent.select(pl.format("{} {} week {}, {} against {}", *WEEK_KEY, cells(""), cells("_published")))
    detail = f" Since {newest} began: {listed(weeks.to_series(), '; ', 10)}." if recent.height else ""
    share = f"{differ.height:,} of the {both.height:,} weeks of {table}"
    return [f"{source} and SRJPEdata disagree on {share} that both have.{detail}"]
