"""The trap programmes' own exports, read as a user's would be, and laid over the publishers' weekly tables."""

import hashlib
import io
import json
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from springrun.code_graph import imported_files
from springrun.config.inputs import PLAIN_FILES
from springrun.data.prepare.daily import by_week
from springrun.data.prepare.overlay import lay_over
from springrun.data.prepare.set_aside import SET_ASIDE
from springrun.data.problems import Problem, listed, raise_errors
from springrun.data.reading.folder import Inputs, read_given
from springrun.data.reading.layouts import layout_files
from springrun.data.reading.sources import NOT_READ
from springrun.data.schemas import PREPARED, SCHEMAS, WEEK_KEY, Tables
from springrun.data.sources.published_shares import PUBLISHERS_FILTERS, SEASON
from springrun.errors import SpringrunError
from springrun.files import sha256, write_atomically

col = pl.col
WEEKLY = ("catch", "trials", "lengths")
VISITED = "visited_weeks"
TABLE_OF_PART = {
    "history": "daily_catch",
    "catch": "daily_catch",
    "trap": "visits",
    "release": "releases",
    "recapture": "recaptures",
    "releasefish": "released_fish",
}
OUTAGE_WEEKS = 4  # after a visit, for which the programme's silence means that its trap was out
ROUNDING = 0.01  # two counts of one week may differ by this share, through the filter of yearlings
MOST_WARNINGS = 20
OF_UNKNOWNS = (
    "their catch is unknown|do not cover these releases|have no count of recaptures|before these records begin"
)
COMPARED = {"catch": ["count"], "trials": ["released", "recaptured"]}
SEASON_KEY = ["site", "run_year"]
# A user's settings describe their own files, and not these.
AS_PUBLISHED = PLAIN_FILES.model_copy(update={"daily": PUBLISHERS_FILTERS})


@dataclass(frozen=True)
class Export:
    source: str  # its repository and commit
    tables: dict[str, pl.DataFrame]  # weekly
    warnings: list[str]


def read_export(source: str, files: Mapping[str, Path], published: Inputs, store: Path) -> Export:
    """It takes seconds, so the weekly tables are kept in `store` until the files or this code change."""
    context = {name: published.beneath[name] for name in ("sites", "yearling_cutoffs")}
    parts = [*map(sha256, files.values()), *(frame.write_csv() for frame in context.values())]
    code = sorted(path.read_text(encoding="utf-8") for path in (*imported_files(__name__), *layout_files(own=False)))
    folder = store / f"export-{hashlib.sha256(''.join([*parts, *code]).encode()).hexdigest()[:16]}"
    with suppress(OSError, ValueError, pl.exceptions.PolarsError):
        tables = {name: pl.read_parquet((folder / f"{name}.parquet").read_bytes()) for name in (*WEEKLY, VISITED)}
        return Export(source, tables, json.loads((folder / "warnings.json").read_bytes()))
    export = _read(source, files, context)
    for name, frame in export.tables.items():
        frame.write_parquet(content := io.BytesIO())
        write_atomically(folder / f"{name}.parquet", content.getvalue())
    write_atomically(folder / "warnings.json", json.dumps(export.warnings).encode())
    return export


def _read(source: str, files: Mapping[str, Path], context: Tables) -> Export:
    """A faulty row is set aside. A file that does not give its table is an error."""
    with tempfile.TemporaryDirectory() as scratch:
        for file in files.values():
            shutil.copyfile(file, Path(scratch) / file.name)
        inputs = read_given(Path(scratch), AS_PUBLISHED, SEASON, context, mend=True)
    misread = [file for part, file in files.items() if TABLE_OF_PART[part] not in inputs.read_as.get(file.name, ())]
    faulty = {problem.file for problem in inputs.problems if not problem.warning}
    if (lengths := files.get("releasefish")) and (lengths in misread or lengths.name in faulty):
        # It only describes the marked fish, so the counts stand without it.
        export = _read(source, {part: file for part, file in files.items() if file != lengths}, context)
        return replace(export, warnings=[f"{lengths.name} cannot be read, and is set aside.", *export.warnings])
    raise_errors([replace(problem, file=f"{source}, {problem.file}") for problem in inputs.problems])
    for file in misread:
        raise SpringrunError(f"{source}, {file.name}: it does not hold the table that its name says.")
    tables = {name: PREPARED[name].conform(inputs.tables.get(name, PREPARED[name].empty())) for name in WEEKLY}
    tables["lengths"] = tables["lengths"].filter(col("week").is_in(SEASON.weeks))
    rows_lost = [str(problem) for problem in inputs.problems if _loses_fish(problem)]
    unknowns = [note for note in inputs.notes if re.search(OF_UNKNOWNS, note)]
    warnings = [*_first_few(rows_lost), *_first_few(unknowns)]
    return Export(source, tables | {VISITED: _visited_weeks(inputs.tables)}, warnings)


def _first_few(lines: list[str]) -> list[str]:
    more = len(lines) - MOST_WARNINGS
    return [*lines[:MOST_WARNINGS], f"and {more:,} more like that."] if more > 0 else lines


def _loses_fish(warning: Problem) -> bool:
    """Remarks on headers are for a file's author. Others need to know only of what is left out."""
    return warning.column == "release_id" or warning.cause.endswith(NOT_READ) or warning.remedy == SET_ASIDE


def _visited_weeks(tables: Tables) -> pl.DataFrame:
    """Those in which, or soon before which, the crew recorded a visit."""
    visits = tables.get("visits", SCHEMAS["visits"].empty()).select("site", date=col("time").dt.date()).unique()
    since = pl.concat(visits.with_columns(col("date") + pl.duration(weeks=later)) for later in range(OUTAGE_WEEKS + 1))
    return by_week(since, SEASON).select(WEEK_KEY).unique().sort(WEEK_KEY)


def with_exports(
    tables: Tables, exports: list[Export], usable: pl.DataFrame, newest: int
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """An export fills the weeks that the publishers lack, in the seasons that they accept and from their `newest` on.

    Where both have a week, the publishers' stands, unless they have not yet accepted its season or it is known to be
    wrong.
    """
    merged, notes = dict(tables), []
    for export in exports:
        corrected = _corrections(merged["catch"], export)
        notes += _seasons_moved(export.source, merged["catch"], corrected)
        merged["catch"] = lay_over("catch", merged["catch"], corrected).rows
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
        merged["trials"] = _with_their_fish(merged["trials"], export.tables["trials"])
        weeks = pl.concat([taken["catch"].select(WEEK_KEY), corrected.select(WEEK_KEY)])
        lengths = export.tables["lengths"].join(weeks, on=WEEK_KEY, how="semi")
        merged["lengths"] = lay_over("lengths", merged["lengths"], lengths).rows.sort(PREPARED["lengths"].key)
        notes += [
            f"From {export.source}: {' and '.join(counts)}.",
            *(f"{export.source}, {line}" for line in export.warnings),
        ]
    return merged, notes


def _corrections(published: pl.DataFrame, export: Export) -> pl.DataFrame:
    """Rows of catch to replace those of the publishers' that the programme's own records show to be wrong.

    Both come from one database, but the publishers drop the catch of days with no visit to the screw trap. They also
    give no fish in a whole week's hours where the trap was out for most of the week, or for all of it.
    """
    sampled = published.filter(col("count").is_not_null(), col("week").is_in(SEASON.weeks))
    theirs = sampled.select(*WEEK_KEY, their_count="count", their_hours="hours_fished")
    both = export.tables["catch"].join(theirs, on=WEEK_KEY, maintain_order="left")
    short = both.filter(col("count") > (1 + ROUNDING) * col("their_count"))
    mostly_out = both.filter(col("hours_fished") < col("their_hours") / 2, count=0, their_count=0)
    wholly_out = (
        theirs.filter(their_count=0)
        .join(export.tables[VISITED], on=WEEK_KEY, how="semi")
        .join(export.tables["catch"], on=WEEK_KEY, how="anti")
    )
    rows = pl.concat([short, mostly_out, wholly_out], how="diagonal_relaxed")
    return PREPARED["catch"].conform(rows.with_columns(source=pl.lit(export.source))).sort(WEEK_KEY)


def _seasons_moved(source: str, published: pl.DataFrame, corrected: pl.DataFrame) -> list[str]:
    both = published.join(corrected.select(*WEEK_KEY, now="count", moved=True), on=WEEK_KEY, how="left")
    seasons = both.group_by(SEASON_KEY).agg(
        before=col("count").sum(),
        added=(col("now") - col("count")).sum(),
        out=(col("moved") & (col("count") == 0) & (col("now").fill_null(0) == 0)).sum(),
    )
    lines = []
    if (short := seasons.filter(col("added") > 0).sort(SEASON_KEY)).height:
        moves = [f"{site} {year}, {before:,} to {before + added:,}" for site, year, before, added, _ in short.rows()]
        lines.append(f"{source} has catch that SRJPEdata drops: {'; '.join(moves)}.")
    if (idle := seasons.filter(col("out") > 0).sort(SEASON_KEY)).height:
        weeks = "; ".join(f"{site} {year}, {out}" for site, year, _, _, out in idle.rows())
        lines.append(f"{source} has the trap out for all or most of these weeks, where SRJPEdata has no fish: {weeks}.")
    return lines


def _with_their_fish(trials: pl.DataFrame, exported: pl.DataFrame) -> pl.DataFrame:
    """A trial whose fish have no length or no known origin takes the programme's own, of the same week."""
    theirs = exported.select(*WEEK_KEY, their_length="fork_length_mm", their_origin="origin")
    both = trials.join(theirs, on=WEEK_KEY, how="left", maintain_order="left")
    known_origin = pl.when(col("origin") != "unknown").then("origin")
    return both.with_columns(
        fork_length_mm=pl.coalesce("fork_length_mm", "their_length"),
        origin=pl.coalesce(known_origin, "their_origin", "origin"),
    ).select(trials.columns)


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
