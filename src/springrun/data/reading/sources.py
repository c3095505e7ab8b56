"""The tables in a folder: which file or sheet holds which."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from springrun.config.inputs import Dataset
from springrun.data.problems import BadInput, Problem
from springrun.data.reading import exports
from springrun.data.reading.agencies import agency_headers, is_logger_header
from springrun.data.reading.grid import SUFFIXES, Grid, read_grid, sheet_grid, sheets_of
from springrun.data.reading.headers import count_known, find_columns, has_required, headers_for
from springrun.data.reading.layouts import readings
from springrun.data.reading.workbook import is_workbook
from springrun.data.schemas import AS_READ, SCHEMAS
from springrun.errors import suggest
from springrun.workspace import Workspace

SAME_FISH = {"catch": "daily_catch", "daily_catch": "catch", "trials": "releases", "releases": "trials"}
SAYS_IT_IS_A_VISIT = {"visit_type", "status", "fish_processed", "visit_id"}
ONLY_BY_NAME = (
    "sites",
    "visits",
    "released_fish",
    "returns",
    "stock_recruit",
)  # too many sheets have their few columns
NOT_READ = "so it is not read"


@dataclass(frozen=True)
class Source:
    table: str
    path: Path
    label: str  # the file, and the sheet if it has several
    grid: Grid
    named: bool  # its file has a table's own name; the others are read only where no such file gives that table
    archive: Path | None = None  # the zip that it came in; `path` then only names it


@dataclass
class Found:
    sources: list[Source] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    def pass_over(self, label: str, why: str, remedy: str) -> None:
        self.problems.append(Problem(label, f"{why}, {NOT_READ}", remedy, warning=True))


def looks_like_table(file: Path) -> bool:
    return file.is_file() and not file.name.startswith((".", "~$")) and file.suffix.lower() in SUFFIXES


def table_named(name: str) -> str | None:
    stem = re.sub(r"[ -]+", "_", name.strip().lower())
    table = "gauges" if stem.startswith("gauges") else re.sub(r"^spawner_recruit$", "stock_recruit", stem)
    return table if table in SCHEMAS else None


def table_of(file: Path) -> str | None:
    """The table that a file's name says it holds."""
    return table_named(file.name.split(".")[0]) if looks_like_table(file) else None


def find_sources(path: Path, settings: Dataset) -> Found:
    found, own_models = Found(), Workspace.find().own_models
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if file.stem in own_models:
            continue  # that model's own stage reads it
        if looks_like_table(file):
            _add_file(file, settings, found)
        elif file.is_file() and file.suffix.lower() == ".zip" and not file.name.startswith("."):
            _add_archive(file, settings, found)
        elif file.is_dir() and any(map(looks_like_table, file.iterdir())) and not file.name.startswith("."):
            found.pass_over(file.name, "this is a folder", "Move the tables that you want up beside it.")
        elif not file.name.startswith((".", "~$")) and file.name != "README.md":
            found.unread.append(f"{file.name} is not a table, and is not read.")
    _drop_unpacked_copies(found)
    named = {table: s.label for s in found.sources if s.named for table in (s.table, SAME_FISH.get(s.table))}
    for source in [source for source in found.sources if not source.named and source.table in named]:
        found.pass_over(
            source.label, f"{named[source.table]} gives the same table", "Move any rows that it lacks there."
        )
    found.sources = [source for source in found.sources if source.named or source.table not in named]
    found.files = sorted({*found.files, *(source.archive or source.path for source in found.sources)})
    return found


def _add_archive(archive: Path, settings: Dataset, found: Found) -> None:
    inside = Found()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            files = exports.unpack(archive, Path(scratch))
        except BadInput as error:
            found.problems += error.problems
            return
        for file in files:
            if looks_like_table(file):
                _add_file(file, settings, inside)
            else:
                inside.unread.append(f"{file.name} is not a table, and is not read.")
    found.sources += [replace(own, label=f"{archive.name}/{own.label}", archive=archive) for own in inside.sources]
    found.problems += [replace(own, file=f"{archive.name}/{own.file}") for own in inside.problems]
    found.unread += [f"{archive.name}/{note}" for note in inside.unread]


def _drop_unpacked_copies(found: Found) -> None:
    """Of a file that is both in a zip and beside it, the longer is the newer."""
    loose = {source.label: source for source in found.sources if not source.archive}
    for packed in [source for source in found.sources if source.archive]:
        if copy := loose.pop(packed.label.partition("/")[2], None):
            kept, dropped = (packed, copy) if packed.grid.cells.height > copy.grid.cells.height else (copy, packed)
            found.sources = [source for source in found.sources if source is not dropped]
            found.unread.append(f"{dropped.label} is not read, because {kept.label} is the same file or a longer one.")


def _add_file(file: Path, settings: Dataset, found: Found) -> None:
    table = table_of(file)
    if table:
        found.files.append(file)
    try:
        sources = list(
            _in_workbook(file, table, settings, found) if is_workbook(file) else _in_text(file, table, settings)
        )
    except BadInput as error:
        sources = []
        found.problems += error.problems if table or exports.tables_suggested(file.stem) else []
    found.sources += sources
    if not sources and not table:
        found.pass_over(file.name, "no table has this name", suggest(file.stem.lower(), SCHEMAS))


def _known_headers(tables: Sequence[str], settings: Dataset) -> list[str]:
    known = [key for table in tables for key in headers_for(AS_READ[table], settings)]
    return known + agency_headers(settings) if "gauges" in tables else known


def _best_fit(header: list[str], tables: Sequence[str], settings: Dataset) -> str | None:
    """Of the tables whose required columns are all there, the one with the most of those; the first on a tie."""
    fitting = [table for table in tables if has_required(header, AS_READ[table], settings)]
    return max(fitting, key=lambda table: sum(not column.optional for column in AS_READ[table].columns), default=None)


def _own_or_twin(header: list[str], table: str, settings: Dataset) -> str:
    """A file named catch may hold days, and one named trials single releases."""
    fitting = (name for name in (table, SAME_FISH.get(table, table)) if has_required(header, AS_READ[name], settings))
    return next(fitting, table)


def _header_score(known: list[str], settings: Dataset) -> Callable[[Sequence[str]], int]:
    codes = readings(settings)
    return lambda cells: count_known(known, cells) + 2 * is_logger_header(cells, codes)


def _exported(grid: Grid, names: Sequence[str], settings: Dataset) -> str | None:
    """The table that a sheet's or file's name suggests, if its headers bear that out."""
    for table in [table for name in names for table in exports.tables_suggested(name)]:
        columns = set(find_columns(grid.header, AS_READ[table], settings))
        if has_required(grid.header, AS_READ[table], settings) and (table != "visits" or columns & SAYS_IT_IS_A_VISIT):
            return table
    return None


def _in_text(file: Path, table: str | None, settings: Dataset) -> Iterator[Source]:
    wanted = [table, SAME_FISH.get(table, table)] if table else exports.tables_suggested(file.stem)
    if not wanted:
        return
    grid = exports.with_joined_columns(
        read_grid(file, _header_score(_known_headers(wanted, settings), settings), settings.encoding), settings
    )
    if table:
        yield Source(_own_or_twin(grid.header, table, settings), file, file.name, grid, named=True)
    elif held := _exported(grid, [file.stem], settings) or _nearly(grid.header, wanted[0], settings, exported=True):
        yield Source(held, file, file.name, grid, named=False)


def _in_workbook(file: Path, table: str | None, settings: Dataset, found: Found) -> Iterator[Source]:
    sheets, known = sheets_of(file), _known_headers(list(SCHEMAS), settings)
    filled = [sheet for sheet in sheets if any(map(any, sheet.rows))]
    titled, given = {table_named(sheet.title) for sheet in filled}, []
    for sheet in filled:
        label = f"{file.name}, sheet {sheet.title}" if len(filled) > 1 else file.name
        grid, title = (
            exports.with_joined_columns(sheet_grid(file, sheet, _header_score(known, settings)), settings),
            table_named(sheet.title),
        )
        exported = None if title or table else _exported(grid, [sheet.title, file.stem], settings)
        if not (held := exported or _held_by(grid.header, title, table, len(filled) == 1, settings)):
            if grid.cells.height > 1 and count_known(known, grid.header) > 1:
                found.pass_over(
                    label, "this sheet's headers fit no table", "If it is one, give it that table's headers."
                )
            else:
                found.unread.append(f"{label} is not a table, and is not read.")
        elif sheet.hidden:
            found.pass_over(label, "this sheet is hidden", "Unhide it to use it.")
        elif not title and held in titled:
            found.pass_over(label, f"another sheet is named {held}", "To read both, rename that one, as by its year.")
        else:
            given.append(Source(held, file, label, grid, named=table in (held, SAME_FISH.get(held)) and bool(table)))
    if table and filled and not any(source.named for source in given):
        raise BadInput(Problem(file.name, f"no sheet has the headers of {table}", "docs/inputs.md lists them."))
    yield from given


def _held_by(header: list[str], title: str | None, table: str | None, alone: bool, settings: Dataset) -> str | None:
    """A sheet's table: by its title, or else its file's if the headers allow, or else by its headers alone."""
    if title:
        return _own_or_twin(header, title, settings)
    if table and (alone or has_required(header, AS_READ[_own_or_twin(header, table, settings)], settings)):
        return _own_or_twin(header, table, settings)
    if other := _best_fit(header, [name for name in SCHEMAS if name not in ONLY_BY_NAME], settings):
        return other
    return _nearly(header, table, settings) if table else None


def _nearly(header: list[str], table: str, settings: Dataset, exported: bool = False) -> str | None:
    """One header short is this table with a fault, which must not be passed over."""
    required = {column.name for column in AS_READ[table].columns if not column.optional}
    lacks_one = len(required - set(find_columns(header, AS_READ[table], settings))) == 1
    return table if lacks_one and (exports.is_export(header) if exported else len(required) > 2) else None
