"""Which of a file's headers are which of our columns, and whether one that is left over seems to matter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.grid import Grid
from springrun.data.reading.values import MARKS, MISSING
from springrun.data.reading.workbook import EXACT
from springrun.data.schemas import Column, Schema
from springrun.errors import suggest

COUNTED = ("catch", "daily_catch", "trials", "releases", "recaptures", "lengths", "adults", "redds")  # tables of fish
SUSPECT_HEADER = re.compile(
    r"species|taxon|clip|adipose|mark|recap|cwt|origin|hatchery|^race|includ|exclud|valid|plus|unmeasured|subsampl|expan"
    r"|hours|effort|halfcone|^count|count$|^total(fish|catch)?$"
)
SUSPECT_CELLS = (
    r"(?i)^\s*(chinook|steelhead|rainbow|coho|sculpin|lamprey|o(ncorhynchus|\.) "
    r"|adult\s*$|yearling\s*$|recap\w*\s*$|ad.?clip)"
)
KNOWN_HARMLESS = (
    *("actualcount", "markedrun", "markedlifestage", "remarks", "remark"),
    *("markcolor", "markposition", "pluscountmethodology"),
)
DESCRIBES_A_TRIAL = re.compile(r"mark|fishorigin|hatcheryfish|wildfish|(fl|length)recaptured$")
DESCRIBES_FISH = re.compile(
    r"stage|run|dead|mort|visittype|ageclass|sex|weather|crew|comment|note|time|trapname|sample|pluscount"
)
MOST_CODES, LONGEST_CODE = 6, 25


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]  # of our columns
    unread: dict[int, str]


def header_key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


def _spellings(column: Column, schema: Schema, settings: Dataset) -> list[str]:
    """The headers that may name a column, best first. One that the user has mapped names nothing else."""
    mapped = settings.columns.get(schema.name, {})
    if column.name in mapped:
        return [header_key(mapped[column.name])]
    taken = set(map(header_key, mapped.values()))
    return [key for key in map(header_key, (column.name, *column.aliases)) if key not in taken]


def headers_for(schema: Schema, settings: Dataset) -> dict[str, str]:
    """Our column for each header that may name it."""
    return {key: column.name for column in schema.columns for key in _spellings(column, schema, settings)}


def count_known(known: Sequence[str], cells: Sequence[str]) -> int:
    return len({header_key(cell) for cell in cells} & set(known))


def find_columns(header: Sequence[str], schema: Schema, settings: Dataset) -> dict[str, int]:
    keys = [header_key(cell) for cell in header]
    found = {
        column.name: [key for key in _spellings(column, schema, settings) if key in keys] for column in schema.columns
    }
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
    if schema.name in COUNTED and "recapture" in positions and not _says_recapture(grid, positions["recapture"]):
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


def _says_recapture(grid: Grid, at: int) -> bool:
    """A "capture type" may be new or recaptured; or it may be the gear."""
    codes = set(grid.cells[str(at)].unique().str.strip_chars().str.to_lowercase())
    return header_key(grid.header[at]) != "capturetype" or codes <= {*MARKS, *MISSING}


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
    others = f"The other headers are: {', '.join([*layout.unread.values()][:12])}. " if layout.unread else ""
    for column in schema.columns:
        if column.name not in layout.positions and (not column.optional or column.name in mapped):
            remedy = f"{others}Add it, or {how_to_map(schema, column.name)}"
            yield Problem(file, "this column is missing", remedy, column=column.name)


def doubts_about_unread(grid: Grid, layout: Layout, file: str, schema: Schema) -> Iterator[Problem]:
    absent = [column.name for column in schema.columns if column.name not in layout.positions]
    stems = {
        stem: name
        for name in absent
        if len(stem := header_key(name.split("_")[0])) > 3
        and stem not in ("mean", "release", "visit", "cone", "source", "record", "mark", "fish", "test")
    }
    for at, cell in layout.unread.items():
        key, values = header_key(cell), grid.cells[str(at)].unique(maintain_order=True).str.strip_chars(f" {EXACT}")
        if like := next((name for stem, name in stems.items() if key.startswith(stem)), None):
            cause = f"this header is ignored, though it looks like {like}"
            yield Problem(file, cause, f"To use it, {how_to_map(schema, like)}", value=cell, warning=True)
        elif schema.name in COUNTED and (
            _seems_to_matter(key, values, schema) or _sorts_fish(grid, layout, at, schema)
        ):
            shown = ", ".join(values.filter(values != "").head(5))
            cause = f"this column is not read, though it may change which fish count; it holds {shown[:80]}"
            remedy = f"Remove the rows that should not count, or {how_to_map(schema, 'OUR_COLUMN')} "
            remedy += "docs/inputs.md lists ours."
            yield Problem(file, cause, remedy, value=cell, warning=True)


def _seems_to_matter(key: str, values: pl.Series, schema: Schema) -> bool:
    of_a_trial = schema.name in ("releases", "recaptures", "trials") and DESCRIBES_A_TRIAL.search(key)
    cells = set(values.str.to_lowercase()) - {"", *MISSING}
    only_flags_a_tally = key == "pluscount" and cells <= {"true", "false"}
    if key in KNOWN_HARMLESS or of_a_trial or only_flags_a_tally or key.endswith("county") or not cells:
        return False
    return bool(SUSPECT_HEADER.search(key) or (len(values) > 1 and values.str.contains(SUSPECT_CELLS).any()))


def _sorts_fish(grid: Grid, layout: Layout, at: int, schema: Schema) -> bool:
    """Whether a column of a few codes splits a day's count, or has a code that marks only days with no fish."""
    key, code = header_key(grid.header[at]), grid.cells[str(at)].str.strip_chars(f" {EXACT}").alias("code")
    codes = code.unique()
    if schema.name not in ("catch", "daily_catch") or key in KNOWN_HARMLESS or DESCRIBES_FISH.search(key):
        return False
    if not 1 < len(codes) <= MOST_CODES or (codes.str.len_chars() > LONGEST_CODE).any():
        return False
    if (codes.cast(pl.Float64, strict=False) > MOST_CODES).any() or "count" not in layout.positions:
        return False
    period = [str(layout.positions[name]) for name in ("site", "date", "run_year", "week") if name in layout.positions]
    count = pl.col(str(layout.positions["count"])).str.strip_chars(f" {EXACT}").cast(pl.Float64, strict=False)
    rows = grid.cells.with_columns(code).select(*period, "code", count=count)
    splits = rows.filter(pl.col("count") > 0).group_by(period).agg(pl.col("code").n_unique() > 1)["code"].any()
    empty = rows.group_by("code").agg(empty=(pl.col("count") == 0).all() & (pl.col("count").count() > 1))["empty"]
    return bool(splits or (empty.any() and not empty.all()))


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
