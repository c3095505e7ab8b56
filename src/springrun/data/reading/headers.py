"""Which of a file's headers are which of our columns, and whether one that is left over seems to matter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import UNREAD_COLUMN, BadInput, Problem
from springrun.data.reading import layouts
from springrun.data.reading.grid import Grid
from springrun.data.reading.layouts import code_key, header_key
from springrun.data.reading.values import MISSING
from springrun.data.reading.workbook import EXACT
from springrun.data.schemas import Schema
from springrun.errors import suggest

COUNTED = (  # the tables of fish, trials and visits
    *("catch", "daily_catch", "lengths", "adults", "redds"),
    *("trials", "releases", "recaptures", "visits", "trap_hours"),
)
MOST_WORDS, MOST_NUMBERS = 30, 6  # distinct ones, in a column of codes
SHORTEST_STEM = 4  # letters that an unread header must share with one of our columns, to look like it
YEAR = re.compile(r"(19|20)\d\d(\.0)?")


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]  # of our columns
    unread: dict[int, str]


def _spellings(schema: Schema, header: Sequence[str], settings: Dataset) -> dict[str, list[str]]:
    """For each of our columns, the keys of the headers that may name it, best first.

    The user's mapping comes first, and then the layout that recognises this `header`. A header that either of those
    gives to one column names no other.
    """
    mapped = {name: [header_key(theirs)] for name, theirs in settings.columns.get(schema.name, {}).items()}
    own, others = layouts.in_order_for(header, settings)
    of_the_layout = {
        name: [key for each in own for key in each.headers_of(schema.name, name)] for name in schema.dtypes
    }
    by_the_user = {keys[0] for keys in mapped.values()}
    taken = by_the_user.union(*of_the_layout.values())
    spellings = {}
    for name in schema.dtypes:
        general = [header_key(name), *(key for each in others for key in each.headers_of(schema.name, name))]
        first = [key for key in of_the_layout[name] if key not in by_the_user]
        spellings[name] = mapped.get(name) or [*first, *(key for key in general if key not in taken)]
    return spellings


def headers_for(schema: Schema, settings: Dataset) -> dict[str, str]:
    """Our column for each header that may name it."""
    return {key: name for name, keys in _spellings(schema, [], settings).items() for key in keys}


def count_known(known: Sequence[str], cells: Sequence[str]) -> int:
    return len({header_key(cell) for cell in cells} & set(known))


def find_columns(header: Sequence[str], schema: Schema, settings: Dataset) -> dict[str, int]:
    keys = [header_key(cell) for cell in header]
    found = {name: [key for key in own if key in keys] for name, own in _spellings(schema, header, settings).items()}
    return {name: keys.index(own[0]) for name, own in found.items() if own}


def has_required(header: Sequence[str], schema: Schema, settings: Dataset) -> bool:
    found = find_columns(header, schema, settings)
    return all(column.optional or column.name in found for column in schema.columns)


def locate(grid: Grid, file: str, schema: Schema, settings: Dataset) -> Layout:
    positions = find_columns(grid.header, schema, settings)
    # A column such as "Recaps" may count fish, where we expect it to flag its row's fish.
    tallies = [
        c.name
        for c in schema.columns
        if c.kind in ("mark", "flag") and c.optional and _tallies(grid, positions.get(c.name))
    ]
    if (
        schema.name in COUNTED
        and "recapture" in positions
        and not _says_recapture(grid, positions["recapture"], settings)
    ):
        tallies.append("recapture")
    positions = {name: at for name, at in positions.items() if name not in tallies}
    unread = {at: cell for at, cell in enumerate(grid.header) if cell and at not in positions.values()}
    if errors := list(_errors(grid.header, Layout(positions, unread), file, schema, settings)):
        raise BadInput(*errors)
    return Layout(positions, unread)


def _tallies(grid: Grid, at: int | None) -> bool:
    return at is not None and bool(
        (grid.cells[str(at)].unique().str.strip_chars(f" {EXACT}").cast(pl.Float64, strict=False) > 1).any()
    )


def _says_recapture(grid: Grid, at: int, settings: Dataset) -> bool:
    """A "capture type" may be new or recaptured; or it may be the gear."""
    codes = set(grid.cells[str(at)].unique().str.strip_chars().str.to_lowercase())
    known = layouts.meanings("recapture", True, grid.header, settings)
    return header_key(grid.header[at]) != "capturetype" or all(code_key(code) in known for code in codes - MISSING)


def how_to_map(schema: Schema, column: str) -> str:
    return f'map yours with "+dataset.columns.{schema.name}.{column}=HEADER", in those quotes.'


def _errors(header: list[str], layout: Layout, file: str, schema: Schema, settings: Dataset) -> Iterator[Problem]:
    mapped = settings.columns.get(schema.name, {})
    for ours in set(mapped) - set(schema.dtypes):
        cause = f"dataset.columns.{schema.name} names no column of this table"
        yield Problem(file, cause, suggest(ours, schema.dtypes), value=ours)
    for name, at in layout.positions.items():
        for twin in [cell for cell in layout.unread.values() if header_key(cell) == header_key(header[at])]:
            yield Problem(file, "two columns have this meaning", "Rename or remove one.", column=name, value=twin)
    years = [cell for cell in header if YEAR.fullmatch(cell.strip(EXACT))]
    if len(years) > 1 and "count" in schema.dtypes and "count" not in layout.positions:
        columns = ", ".join(column.name for column in schema.columns if not column.optional)
        remedy = (
            f"Reshape it to one row for each count, with the columns {columns}. In R, tidyr's pivot_longer does that."
        )
        yield Problem(file, "this table has a column for each year", remedy)
        return
    others = f"The other headers are: {', '.join([*layout.unread.values()][:12])}. " if layout.unread else ""
    for column in schema.columns:
        if column.name not in layout.positions and (not column.optional or column.name in mapped):
            remedy = f"{others}Add it, or {how_to_map(schema, column.name)}"
            yield Problem(file, "this column is missing", remedy, column=column.name)


def doubts_about_unread(grid: Grid, layout: Layout, file: str, schema: Schema, settings: Dataset) -> Iterator[Problem]:
    """An unread column is doubted if it holds codes, or if its header starts as that of one that is missing."""
    harmless = layouts.ignored(grid.header, settings)
    measures = [own.name for own in schema.columns if own.kind == "number" and own.name not in layout.positions]
    stems = {stem: name for name in measures if len(stem := name.split("_")[0]) >= SHORTEST_STEM and stem != "mean"}
    for at, cell in layout.unread.items():
        if header_key(cell) in harmless:
            continue
        to_ignore = f"If it does not matter, add '{cell}' to dataset.ignore_columns."
        if schema.name in COUNTED and (codes := _codes_in(grid.cells[str(at)])):
            cause = (
                f"this column is not read, though it may change which fish count; it holds {', '.join(codes[:6])[:80]}"
            )
            remedy = f"Remove the rows that should not count, or {how_to_map(schema, 'OUR_COLUMN')} {to_ignore}"
            yield Problem(file, cause, remedy, value=cell, warning=True, caution=UNREAD_COLUMN)
        elif like := next((name for stem, name in stems.items() if header_key(cell).startswith(stem)), None):
            cause = f"this header is ignored, though it looks like {like}"
            yield Problem(file, cause, f"To use it, {how_to_map(schema, like)} {to_ignore}", value=cell, warning=True)


def _codes_in(column: pl.Series) -> list[str]:
    """The column's values, if it has the shape of codes: a few words or whole numbers, repeated down the rows.

    A tally that most rows leave empty or zero has that shape too. A measurement, an id or a constant does not.
    """
    cells = column.str.strip_chars(f" {EXACT}").str.to_lowercase().str.strip_suffix(".0")
    distinct = cells.unique(maintain_order=True)
    values = distinct.filter(~distinct.is_in(MISSING))
    kinds = len(values) + (len(values) < len(distinct))
    if kinds < 2:
        return []
    numbers = values.str.contains(r"^[-+]?[\d.,]+$").all()
    if numbers and not values.str.contains(r"^[-+]?\d+$").all():
        return []
    are_few = kinds <= (MOST_NUMBERS if numbers else MOST_WORDS) and kinds <= max(len(cells) / 2, 2)
    is_a_tally = numbers and cells.is_in([*MISSING, "0"]).sum() > len(cells) / 2
    return values.to_list() if are_few or is_a_tally else []


def spilled_thousands(grid: Grid, layout: Layout, file: str, schema: Schema) -> Iterator[Problem]:
    """2,100 without its quotes becomes 2, and 100 in the next column, which otherwise holds no number."""
    for column in schema.columns if grid.delimiter == "," else []:
        at = layout.positions.get(column.name)
        if at is None or column.kind != "integer" or at + 1 not in layout.unread:
            continue
        own, following = pl.col(str(at)), pl.col(str(at + 1))
        numbers = grid.cells.filter(following.str.contains(r"^\d+$"))
        spills = numbers.filter(own.str.contains(r"^[1-9]\d{0,2}$"), following.str.len_chars() == 3)
        for row, start, end in (
            spills.select("_row", own, following).rows()
            if spills.height == numbers.height <= grid.cells.height / 2
            else []
        ):
            cause = f"this may be {start},{end} with no quotes, spilling into the next column"
            yield Problem(file, cause, f"If so, write {start}{end}.", row, column.name, start, warning=True)
