"""From a file to a typed table in our columns and units, with every problem listed."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import BadInput, Problem, listed, raise_errors
from springrun.data.reading import layouts, values
from springrun.data.reading.grid import MAX_LISTED, Grid, read_grid
from springrun.data.reading.headers import (
    MOST_WORDS,
    Layout,
    count_known,
    doubts_about_unread,
    find_columns,
    headers_for,
    locate,
    spilled_thousands,
)
from springrun.data.reading.workbook import EXACT, UNCOMPUTED
from springrun.data.schemas import Column, Kind, Placeholder, Schema
from springrun.errors import suggest

CFS_PER_M3S = 35.314666721
KM_PER_MILE = 1.609344
# unit: (the ending of the columns that it suits, its conversion)
UNITS: dict[str, tuple[str, Callable[[pl.Expr], pl.Expr]]] = {
    "F": ("_c", lambda value: (value - 32) / 1.8),
    "m3/s": ("_cfs", lambda value: value * CFS_PER_M3S),
    "miles": ("_km", lambda value: value * KM_PER_MILE),
    "C": ("_c", lambda value: value),
    "cfs": ("_cfs", lambda value: value),
    "km": ("_km", lambda value: value),
}
# Users choose these, and may repeat them in settings, so they stay as written. Other names are terms or codes.
OWN_NAMES = ("site", "stream", "route", "like_route", "covariate", "study", "release_site", "cone")
WITH_COVARIATES = ("tags", "river_flows", "catch", "trials")  # the tables whose further columns a model may name
REMARKS = re.compile(r"(^|_)(note|comment|remark)s?$")  # the names of columns of free text, however few words they hold
COUNTS = ("count", "recaptured")  # columns where a dash may be a spreadsheet's zero


@dataclass
class Reading:
    """`frame` carries `_file` and `_row`. A cell with a problem is empty, so that later checks can still run."""

    frame: pl.DataFrame
    problems: list[Problem]
    notes: list[str] = field(default_factory=list)
    given: tuple[str, ...] = ()  # the columns that the file has
    further: pl.DataFrame = field(default_factory=pl.DataFrame)  # for each row of `frame`: what may be a covariate


def read_table(path: Path, schema: Schema, settings: Dataset) -> Reading:
    score = partial(count_known, list(headers_for(schema, settings)))
    return parse_grid(read_grid(path, score, settings.encoding, schema.name), path.name, schema, settings)


def parse_grid(grid: Grid, file: str, schema: Schema, settings: Dataset) -> Reading:
    layout = locate(grid, file, schema, settings)
    text, notes = _tidy_rows(grid, layout, schema), []
    problems = [*grid.problems, *doubts_about_unread(grid, layout, file, schema, settings)]
    problems += [
        own for own in spilled_thousands(grid, layout, file, schema) if all(own.row != old.row for old in problems)
    ]
    if layout.unread:
        unless = ", unless a model names them as covariates" if schema.name in WITH_COVARIATES else ""
        notes.append(f"{file}: these columns are not read{unless}: {', '.join(layout.unread.values())}.")
    if schema.placeholder and schema.placeholder.columns[0] in text.columns:
        text = _without_placeholders(text, schema.placeholder, file, notes)
    text = _with_dashes_read(text, file, settings, problems)

    present = [column for column in schema.columns if column.name in layout.positions and column.kind != "id"]
    distinct = {column.name: text[column.name].unique().to_list() for column in present}  # each is parsed once
    marks = {c.name: values.decimal_marks(distinct[c.name]) for c in present if c.kind in ("integer", "number")}
    parsed = {c.name: _as_id(c.name) for c in schema.columns if c.name in layout.positions and c.kind == "id"}
    for column in present:
        if column.coded or column.kind == "mark":
            meanings = layouts.meanings(column.name, column.kind == "mark", grid.header, settings)
            parsed[column.name] = _decoded(text, column, meanings, file, problems)
            continue
        parse = _parser(column, distinct[column.name], marks, grid.delimiter, settings)
        parsed[column.name], bad = _parse_column(column, distinct[column.name], parse)
        problems += _cell_problems(text, column.name, bad, file)
    frame = schema.conform(text.with_columns(**parsed)).with_columns(text["_row"], _file=pl.lit(file))
    reading = Reading(_convert_units(frame, file, schema, settings), problems, notes, tuple(layout.positions))
    if schema.name in WITH_COVARIATES:
        reading.further = _further_columns(grid, layout, text["_row"], schema, marks, settings)
    return reading


def _further_columns(
    grid: Grid, layout: Layout, rows: pl.Series, schema: Schema, marks: dict[str, set[str]], settings: Dataset
) -> pl.DataFrame:
    """The unread columns that hold numbers or a few categories, for these `rows`. Remarks and ids are not kept.

    A slip in one is no error here, since the column may never be used. It stays as text, for a model to refuse.
    """
    cells, kept = grid.cells.filter(pl.col("_row").is_in(rows.to_list())), {}
    for at, header in layout.unread.items():
        name, raw = column_name(header), cells[str(at)]
        if not name or name in schema.dtypes or name in kept or REMARKS.search(name):
            continue
        text = raw.replace({cell: values.tidy(cell) for cell in raw.unique()})
        distinct, are_numbers = text.unique().to_list(), kind_of(text) != "name"
        if not are_numbers and len(distinct) > MOST_WORDS:
            continue
        for kind in ("number", "name") if are_numbers else ("name",):
            column = Column(name, kind, blank=True)
            parse = _parser(column, distinct, marks | {name: values.decimal_marks(distinct)}, grid.delimiter, settings)
            parsed, bad = _parse_column(column, distinct, parse)
            if not bad:
                break
        kept[name] = text.to_frame(name).with_columns(parsed.alias(name))[name]
    return pl.DataFrame({name: column for name, column in kept.items() if column.count()})


def _decoded(
    text: pl.DataFrame, column: Column, meanings: dict[str, str], file: str, problems: list[Problem]
) -> pl.Expr:
    """Each code's meaning. The codes that have none make one error, which gives the setting that would mend it."""
    cells = [cell for cell in text[column.name].unique(maintain_order=True) if not values.is_missing(cell)]
    known = {cell: meanings[key] for cell in cells if (key := layouts.code_key(values.parse_word(cell))) in meanings}
    if unknown := [cell for cell in cells if cell not in known]:
        codes = [values.parse_text(cell).replace("'", "").replace('"', "")[:60] for cell in unknown[:20]]
        options = ", ".join(dict.fromkeys(meaning.replace(" ", "_") for meaning in meanings.values()))
        setting = f"++dataset.codes.{column.name}.MEANING=[{','.join(map(repr, codes))}]"
        remedy = f'Say what each means with "{setting}", in those quotes, where MEANING is one of: {options}.'
        first_row = text.filter(pl.col(column.name) == unknown[0])["_row"][0]
        problems.append(Problem(file, f"these codes are not known: {listed(codes)}", remedy, first_row, column.name))
    meaning = pl.col(column.name).replace_strict(known, default=None, return_dtype=pl.String)
    if column.kind == "mark":
        return meaning.replace_strict({"true": True, "false": False}, default=None, return_dtype=pl.Boolean)
    return meaning


def _as_id(name: str) -> pl.Expr:
    """In polars alone, since every row may have its own."""
    bare = pl.col(name).str.strip_chars(f" {EXACT}").str.strip_suffix(".0")
    return pl.when(~bare.str.to_lowercase().is_in(values.MISSING)).then(bare)


def _tidy_rows(grid: Grid, layout: Layout, schema: Schema) -> pl.DataFrame:
    """Our columns as tidy text, without empty rows and repeats of the header."""
    text = grid.cells.select("_row", **{name: pl.col(str(at)) for name, at in layout.positions.items()})
    worded = [column.name for column in schema.columns if column.name in layout.positions and column.kind != "id"]
    tidied = {name: {raw: values.tidy(raw) for raw in text[name].unique()} for name in worded}
    text = text.with_columns(pl.col(name).replace(changes) for name, changes in tidied.items() if changes)
    blank = [pl.col(name) == "" for name in layout.positions]
    repeated_header = [pl.col(name) == values.tidy(grid.header[at]) for name, at in layout.positions.items()]
    return text.filter(~pl.all_horizontal(blank) & ~pl.all_horizontal(repeated_header))


def _without_placeholders(text: pl.DataFrame, placeholder: Placeholder, file: str, notes: list[str]) -> pl.DataFrame:
    nothing = [*values.MISSING, "0", "0.0", "0,0"] if placeholder.zero else list(values.MISSING)
    cells = [
        pl.col(name).str.strip_prefix(EXACT).str.to_lowercase() for name in placeholder.columns if name in text.columns
    ]
    holds_place = pl.all_horizontal(cell.is_in(nothing) for cell in cells)
    if rows := text.filter(holds_place)["_row"].to_list():
        listed = ", ".join(map(str, rows[:10])) + (f" and {len(rows) - 10} more" if len(rows) > 10 else "")
        notes.append(f"{file}, rows {listed}: {placeholder.meaning}.")
    return text.filter(~holds_place)


def _with_dashes_read(text: pl.DataFrame, file: str, settings: Dataset, problems: list[Problem]) -> pl.DataFrame:
    for name in set(COUNTS) & set(text.columns):
        dashes = text.filter(pl.col(name).is_in(values.DASHES))
        if settings.dashes == "zero":
            text = text.with_columns(pl.col(name).replace(dict.fromkeys(values.DASHES, "0")))
        elif dashes.height and settings.dashes is None:
            cause = f"{dashes.height} cells hold a dash, which may mean none or not known"
            remedy = "Say which with dataset.dashes=zero or dataset.dashes=missing."
            problems.append(Problem(file, cause, remedy, dashes["_row"][0], name))
    return text


def _parse_column(
    column: Column, texts: list[str], parse: Callable[[str], Any]
) -> tuple[pl.Expr, dict[str, values.BadValue]]:
    good, bad = {}, {}
    for text in texts:
        try:
            if (value := _parse_cell(text, column, parse)) is not None:
                good[text] = value
        except values.BadValue as error:
            bad[text] = error
    if not good:
        return pl.lit(None, column.dtype), bad
    return pl.col(column.name).replace_strict(good, default=None, return_dtype=column.dtype), bad


def _cell_problems(text: pl.DataFrame, name: str, bad: dict[str, values.BadValue], file: str) -> Iterator[Problem]:
    wrong = text.filter(pl.col(name).is_in(list(bad))).select("_row", name)
    for row, cell in wrong.head(MAX_LISTED).iter_rows():
        shown = None if cell.startswith(UNCOMPUTED) else values.parse_text(cell) or None
        yield Problem(file, bad[cell].cause, bad[cell].remedy, row, name, shown)
    if wrong.height > MAX_LISTED:
        cause = f"{wrong.height - MAX_LISTED:,} more cells have problems"
        yield Problem(file, cause, "Mend those above and check again.", column=name)


def _parser(
    column: Column, texts: list[str], marks: dict[str, set[str]], delimiter: str | None, settings: Dataset
) -> Callable[[str], Any]:
    if column.kind in ("date", "time"):
        orders = values.date_orders(texts) if settings.date_order == "auto" else {settings.date_order}
        return partial(
            values.parse_date if column.kind == "date" else values.parse_time, order=max(orders) if orders else None
        )
    if column.kind in ("integer", "number"):
        usual = {"point"} if delimiter == "," or (delimiter != ";" and not any("," in t for t in texts)) else set()
        # The setting, then this column, then the whole file, then what the separator implies.
        evidence: list[set[str]] = [
            {str(settings.decimal)} - {"auto"},
            marks[column.name],
            set().union(*marks.values()),
            usual,
        ]
        mark = next((max(found) for found in evidence if found), None)
        return partial(values.parse_number, mark=mark, whole=column.kind == "integer")
    if column.kind == "name" and column.name not in OWN_NAMES:
        return values.parse_word
    if column.kind == "name":
        return lambda text: values.parse_text(text).lower()
    return values.parse_flag if column.kind == "flag" else values.parse_text


def _parse_cell(text: str, column: Column, parse: Callable[[str], Any]) -> Any:
    if text.startswith(UNCOMPUTED):
        cause = f"cell {text[1:]} holds a formula with no computed value"
        raise values.BadValue(cause, "Open the workbook in a spreadsheet program, and save it.")
    if values.is_missing(text):
        if column.blank:
            return None
        raise values.BadValue("this cell needs a value", "Fill it in, or remove the row.")
    value = parse(text)
    if column.name in ("site", "stream") and value in ("total", "totals", "grand total"):
        raise values.BadValue("this is a row of totals", "Remove the row.")
    if column.choices:
        if value not in column.choices:
            raise values.BadValue(f"this is not a known {column.name}", suggest(value, column.choices))
        return column.choices[value]
    if column.low is not None and value < column.low:
        if_missing = "leave the cell empty" if column.blank else "remove the row"
        remedy = f"Correct it; if it stands for a missing value, {if_missing}."
        raise values.BadValue("this is negative" if value < 0 else f"this is below {column.low:g}", remedy)
    if column.high is not None and value > column.high:
        remedy = "Weeks run from 1 to 53." if column.name == "week" else "Check the value and its unit."
        raise values.BadValue(f"this is above {column.high:g}", remedy)
    if column.kind in ("date", "time") and not 1850 <= value.year <= 2200:
        raise values.BadValue("this year is not plausible", "Write dates as YYYY-MM-DD.")
    return int(value) if column.kind == "integer" else value


def _convert_units(frame: pl.DataFrame, file: str, schema: Schema, settings: Dataset) -> pl.DataFrame:
    for name, unit in settings.units.get(schema.name, {}).items():
        ending, convert = UNITS[unit]
        if name not in schema.dtypes or not name.endswith(ending):
            suited = [column for column in schema.dtypes if column.endswith(ending)]
            raise BadInput(Problem(file, f"dataset.units gives {unit} for {name}", suggest(name, suited)))
        frame = frame.with_columns(convert(pl.col(name)).round(6))
    return frame


def read_any_columns(path: Path, name: str, required: Sequence[Column], settings: Dataset) -> pl.DataFrame:
    """A table with no schema of ours, such as that of a user's own model. Bad input raises.

    Args:
        path: A text file or a workbook.
        name: What dataset.columns calls it.
        required: The columns that it must have. Every other column is read too, under its header in lower case with
            _ for spaces: as numbers if most of its cells are, and otherwise as names.
        settings: How the user's files are written.
    """
    schema = Schema(name, (), tuple(required))
    grid = read_grid(path, partial(count_known, list(headers_for(schema, settings))), settings.encoding, name)
    columns = {column.name: column for column in required}
    taken = find_columns(grid.header, schema, settings)
    places = taken | {column_name(cell): at for at, cell in enumerate(grid.header) if at not in taken.values()}
    for own, at in places.items():
        if own and (own not in columns or columns[own].kind == "text"):
            columns[own] = Column(own, kind_of(grid.cells[str(at)]), blank=own not in columns)
    reading = parse_grid(grid, path.name, replace(schema, columns=tuple(columns.values())), settings)
    raise_errors(reading.problems)
    return reading.frame.drop("_row", "_file")


def column_name(header: str) -> str:
    """ "Fork length (mm)" becomes fork_length_mm."""
    return re.sub(r"\W+", "_", header.lower()).strip("_")


def kind_of(cells: pl.Series) -> Kind:
    """A slip in a column of numbers must be an error in its row, and must not turn the column into names."""
    filled = [text for text in map(values.tidy, cells.unique()) if not values.is_missing(text)]
    numbers = [text for text in map(values.parse_text, filled) if re.fullmatch(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?", text)]
    if len(numbers) <= len(filled) / 2:
        return "name"
    return "number" if any(re.search(r"[.,eE]", text.removesuffix(".0")) for text in numbers) else "integer"
