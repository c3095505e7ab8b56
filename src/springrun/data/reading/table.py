"""From a file to a typed table in our columns and units, with every problem listed."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import BadInput, Problem
from springrun.data.reading import values
from springrun.data.reading.grid import Grid, read_grid
from springrun.data.schemas import DTYPES, Column, Schema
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
MAX_LISTED = 1000  # problems of one kind in one column


@dataclass
class Reading:
    """`frame` carries `_file` and `_row`. A cell with a problem is empty, so that later checks can still run."""

    frame: pl.DataFrame
    problems: list[Problem]


def header_key(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.lower())


def headers_for(schema: Schema, settings: Dataset) -> dict[str, str]:
    """Our column for each header that may name it."""
    mapped = settings.columns.get(schema.name, {})
    usual = {header_key(n): c.name for c in schema.columns if c.name not in mapped for n in (c.name, *c.aliases)}
    return usual | {header_key(theirs): ours for ours, theirs in mapped.items()}


def count_known(known: Sequence[str], cells: Sequence[str]) -> int:
    return len({header_key(cell) for cell in cells} & set(known))


def read_table(path: Path, schema: Schema, settings: Dataset) -> Reading:
    score = partial(count_known, list(headers_for(schema, settings)))
    return parse_grid(read_grid(path, score, settings.encoding, schema.name), path.name, schema, settings)


def parse_grid(grid: Grid, file: str, schema: Schema, settings: Dataset) -> Reading:
    positions, problems = _locate(grid.header, file, schema, settings)
    text = grid.cells.select("_row", **{name: pl.col(str(at)) for name, at in positions.items()})
    # Cells repeat heavily, so each distinct text is parsed once.
    distinct = {name: {raw: values.tidy(raw) for raw in text[name].unique()} for name in positions}
    blank = [pl.col(name).is_in([raw for raw, tidy in found.items() if not tidy]) for name, found in distinct.items()]
    repeated_header = [pl.col(name).str.strip_chars() == grid.header[at] for name, at in positions.items()]
    text = text.filter(~pl.all_horizontal(blank) & ~pl.all_horizontal(repeated_header))

    present = [column for column in schema.columns if column.name in positions]
    marks = {
        c.name: values.decimal_marks(distinct[c.name].values()) for c in present if c.kind in ("integer", "number")
    }
    parsed = {}
    for column in present:
        parse = _parser(column, list(distinct[column.name].values()), marks, grid.delimiter, settings)
        good: dict[str, Any] = {}
        bad: dict[str, values.BadValue] = {}
        for raw, tidy in distinct[column.name].items():
            try:
                good[raw] = _parse_cell(tidy, column, parse)
            except values.BadValue as error:
                bad[raw] = error
        known = {raw: value for raw, value in good.items() if value is not None}
        dtype = DTYPES[column.kind]
        parsed[column.name] = (
            pl.col(column.name).replace_strict(known, default=None, return_dtype=dtype)
            if known
            else pl.lit(None, dtype)
        )
        wrong = text.filter(pl.col(column.name).is_in(list(bad))).select("_row", column.name)
        for row, raw in wrong.head(MAX_LISTED).iter_rows():
            shown = values.parse_text(raw) or None
            problems.append(Problem(file, bad[raw].cause, bad[raw].remedy, row, column.name, shown))
        if wrong.height > MAX_LISTED:
            cause = f"{wrong.height - MAX_LISTED:,} more cells have problems"
            problems.append(Problem(file, cause, "Mend those above and check again.", column=column.name))

    frame = schema.conform(text.with_columns(**parsed)).with_columns(text["_row"], _file=pl.lit(file))
    return Reading(_convert_units(frame, file, schema, settings), grid.problems + problems)


def _locate(header: list[str], file: str, schema: Schema, settings: Dataset) -> tuple[dict[str, int], list[Problem]]:
    known = headers_for(schema, settings)
    mapped = settings.columns.get(schema.name, {})
    errors = [
        Problem(
            file,
            f"dataset.columns.{schema.name} names no column of this table",
            suggest(ours, schema.dtypes),
            value=ours,
        )
        for ours in mapped
        if ours not in schema.dtypes
    ]
    positions: dict[str, int] = {}
    for at, cell in enumerate(header):
        if (name := known.get(header_key(cell))) and positions.setdefault(name, at) != at:
            errors.append(
                Problem(file, "two columns have this meaning", "Rename or remove one.", column=name, value=cell)
            )
    others = [cell for cell in header if cell and header_key(cell) not in known]
    warnings = []
    for column in schema.columns:
        if column.name in positions:
            continue
        how = f"map yours with +dataset.columns.{schema.name}.{column.name}=HEADER."
        stem = header_key(column.name.split("_")[0])
        if not column.optional or column.name in mapped:
            found = f"The other headers are: {', '.join(others[:12])}. " if others else ""
            errors.append(Problem(file, "this column is missing", f"{found}Add it, or {how}", column=column.name))
        elif len(stem) > 3 and stem != "mean" and (like := [c for c in others if header_key(c).startswith(stem)]):
            cause = f"this header is ignored, though it looks like {column.name}"
            warnings.append(Problem(file, cause, f"To use it, {how}", value=like[0], warning=True))
    if errors:
        raise BadInput(*errors)
    return positions, warnings


def _parser(
    column: Column, texts: list[str], marks: dict[str, set[str]], delimiter: str | None, settings: Dataset
) -> Callable[[str], Any]:
    if column.kind == "date":
        orders = values.date_orders(texts) if settings.date_order == "auto" else {settings.date_order}
        return partial(values.parse_date, order=max(orders) if orders else None)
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
    if column.kind == "name":
        return lambda text: values.parse_text(text).lower()
    return values.parse_flag if column.kind == "flag" else values.parse_text


def _parse_cell(text: str, column: Column, parse: Callable[[str], Any]) -> Any:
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
        remedy = "Correct it; if it stands for a missing value, leave the cell empty."
        raise values.BadValue("this is negative" if value < 0 else f"this is below {column.low:g}", remedy)
    if column.high is not None and value > column.high:
        remedy = "Weeks run from 1 to 53." if column.name == "week" else "Check the value and its unit."
        raise values.BadValue(f"this is above {column.high:g}", remedy)
    if column.kind == "date" and not 1850 <= value.year <= 2200:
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
