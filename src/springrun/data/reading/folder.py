"""A folder of the user's own files, as checked tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.calendar import Season
from springrun.data.prepare import plausible
from springrun.data.prepare.checks import check_tables
from springrun.data.prepare.set_aside import set_aside
from springrun.data.prepare.site_names import with_site_codes
from springrun.data.prepare.weekly import WeeklyTables
from springrun.data.problems import BadInput, Problem
from springrun.data.reading import lacking
from springrun.data.reading.covariates import with_further, with_week_covariates
from springrun.data.reading.exports import OF_NO_SAMPLE, is_export
from springrun.data.reading.gauges import GaugeFile, read_together
from springrun.data.reading.parts import Parts, join_parts, with_none_entered
from springrun.data.reading.sources import SAME_FISH, Source, find_sources, table_of
from springrun.data.reading.table import Reading, parse_grid
from springrun.data.schemas import SCHEMAS, Tables, complete
from springrun.errors import SpringrunError, suggest

__all__ = ["Inputs", "read_folder", "table_of"]
Frames = dict[str, pl.DataFrame]
MOST_ROUNDS = 20  # of setting rows aside, each of which may leave others with nothing to join to


@dataclass
class Inputs:
    tables: dict[str, pl.DataFrame]
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    extra_files: list[Path] = field(default_factory=list)
    yearling_cutoffs: pl.DataFrame | None = None  # by which its catch was filtered, and any that is added must be
    cautions: list[str] = field(default_factory=list)  # what the reader of a forecast must know of these data
    read_as: dict[str, set[str]] = field(default_factory=dict)  # by file name: the tables that it gave

    @property
    def beneath(self) -> Tables:
        """As newer tables see it."""
        return self.tables | ({} if self.yearling_cutoffs is None else {"yearling_cutoffs": self.yearling_cutoffs})

    @property
    def sound(self) -> bool:
        return all(problem.warning for problem in self.problems)


def read_folder(path: Path, settings: Dataset, season: Season) -> Inputs:
    """Read every table in a folder, or one file. Problems are returned, not raised, so that all can be listed."""
    inputs = read_given(path, settings, season, {})
    inputs.tables, inputs.yearling_cutoffs = complete(inputs.tables), inputs.tables.get("yearling_cutoffs")
    return inputs


def read_given(path: Path, settings: Dataset, season: Season, beneath: Tables, mend: bool = False) -> Inputs:
    """Only the tables that the folder gives.

    Args:
        beneath: The dataset that they add to, if any.
        mend: For files that are not the user's to edit. A faulty row is then set aside, with a warning.
    """
    if not path.exists():
        raise SpringrunError(f"There is no {path}. Set dataset.path to the folder of your tables.")
    for name in {*settings.columns, *settings.units} - set(SCHEMAS):
        raise SpringrunError(f"dataset.columns or dataset.units names the table '{name}'. {suggest(name, SCHEMAS)}")
    found = find_sources(path, settings)
    problems, remarks = found.problems, found.unread
    tables = _Reader(settings, beneath, problems, remarks).read(found.sources)
    inputs = _prepared(tables, problems, settings, season, beneath)
    for _ in range(MOST_ROUNDS if mend else 0):
        if inputs.sound or (mended := set_aside(tables, inputs.problems)) is None:
            break
        inputs = _prepared(tables, mended, settings, season, beneath)
    inputs.problems = sorted(dict.fromkeys(inputs.problems), key=lambda problem: (problem.file, problem.row or 0))
    inputs.notes += remarks
    inputs.files = found.files
    for source in found.sources:
        inputs.read_as.setdefault((source.archive or source.path).name, set()).add(source.table)
    return inputs


def _prepared(as_read: Frames, problems: list[Problem], settings: Dataset, season: Season, beneath: Tables) -> Inputs:
    """The tables checked and, if nothing is wrong with them, built into weeks."""
    inputs = Inputs(dict(as_read), problems=list(problems))
    inputs.problems += plausible.implausible(inputs.tables, date.today())
    weekly = WeeklyTables(inputs.tables, beneath, settings.daily, season, inputs.problems, inputs.notes)
    weekly.clean_given()
    warned = {(problem.file, problem.row, problem.column) for problem in inputs.problems}
    checked = check_tables(inputs.tables, beneath)
    inputs.problems += [own for own in checked if not (own.warning and (own.file, own.row, own.column) in warned)]
    if inputs.sound:
        weekly.build()
    return inputs


@dataclass
class _Reader:
    settings: Dataset
    beneath: Tables
    problems: list[Problem]
    notes: list[str]

    def read(self, sources: list[Source]) -> Frames:
        """The tables of sites come first, since they say which stream the others may be about."""
        tables = self._tables([source for source in sources if source.table not in lacking.BY_STREAM])
        placed = [
            lacking.with_only_stream(source, tables, self.beneath, self.settings, self.notes)
            for source in sources
            if source.table in lacking.BY_STREAM
        ]
        tables |= self._tables([source for source in placed if source.table != "gauges"])
        gauges = read_together(
            [GaugeFile(own.grid, own.path, own.label) for own in placed if own.table == "gauges"], self.settings
        )
        self.problems += gauges.problems
        self.notes += gauges.notes
        return tables | ({"gauges": gauges.frame} if gauges.frame.height else {})

    def _tables(self, sources: list[Source]) -> Frames:
        readings = [(source, reading) for source in sources if (reading := self._parse(source))]
        self._rename_sites(readings)
        parts: Parts = defaultdict(list)
        for source, reading in readings:
            lacking.carry_over(source.table, reading, self.beneath)
            self.problems += reading.problems
            self.notes += reading.notes
            if reading.frame.height:  # an unfilled template is no table
                parts[source.table].append(with_further(source.table, reading))
        self.problems += _given_twice([source for source, reading in readings if reading.frame.height])
        tables = join_parts(parts, self.problems, self.notes)
        with_week_covariates(tables, [(source.table, reading) for source, reading in readings])
        for source, reading in readings:
            if source.table == "recaptures" and reading.frame.is_empty() and not source.named and "releases" in tables:
                tables["recaptures"] = with_none_entered(
                    source.label, tables.get("recaptures", reading.frame), tables["releases"]
                )
        return tables

    def _parse(self, source: Source) -> Reading | None:
        schema = lacking.overlay_schema(source.table, self.beneath)
        if source.table == "daily_catch" and is_export(source.grid.header):
            schema = replace(schema, placeholder=OF_NO_SAMPLE)
        try:
            return parse_grid(source.grid, source.label, schema, self.settings)
        except BadInput as error:
            self.problems += error.problems
            return None

    def _rename_sites(self, readings: list[tuple[Source, Reading]]) -> None:
        frames = [(source.table, reading.frame) for source, reading in readings]
        renamed = with_site_codes(frames, self.settings.site_aliases, self.beneath, self.notes)
        for (_, reading), frame in zip(readings, renamed, strict=True):
            reading.frame = frame


def _given_twice(sources: list[Source]) -> Iterator[Problem]:
    """Two files with one table's name, or both the weekly and the daily form of one table."""
    by_fish: dict[str, list[Source]] = defaultdict(list)
    for source in sources:
        by_fish[min(source.table, SAME_FISH.get(source.table, source.table))].append(source)
    for own in by_fish.values():
        named = list(dict.fromkeys(source.path.name for source in own if source.named))
        forms = list({source.table: source.label for source in reversed(own)}.values())[::-1]
        if len(twice := named if len(named) > 1 else forms) > 1:
            yield Problem(twice[1], f"{twice[0]} gives the same table", "Keep one of the two.")
