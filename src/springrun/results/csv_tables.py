"""Result tables as CSV that is stable to the byte and safe to open in a spreadsheet."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import polars as pl

TYPES = {"String": pl.String, "Int64": pl.Int64, "Float64": pl.Float64, "Boolean": pl.Boolean, "Date": pl.Date}
_FORMULA = r"^('*[=+\-@\t\r])"


def normalise(frame: pl.DataFrame, rounded: bool) -> pl.DataFrame:
    """Five column types only; estimates to six significant figures."""
    frame = frame.cast({pl.selectors.integer(): pl.Int64, pl.selectors.float(): pl.Float64, pl.Null: pl.Float64})
    if not rounded:
        return frame
    # Through text, so that each value prints in its shortest form.
    return frame.with_columns(
        pl.Series(column.name, [None if value is None else float(f"{value:.6g}") for value in column], pl.Float64)
        for column in frame.select(pl.col(pl.Float64))
    )


def to_csv(frame: pl.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, which `read_csv` takes off.

    That holds for a header too, since a user's name for a covariate or a site may be one.
    """
    guarded = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA, "'$1"))
    return guarded.rename(_guarded).write_csv().encode()


def _guarded(header: str) -> str:
    return re.sub(_FORMULA, r"'\1", header)


def read_csv(path: Path, columns: Mapping[str, str]) -> pl.DataFrame:
    return parse_csv(path.read_bytes(), columns)


def parse_csv(content: bytes, columns: Mapping[str, str]) -> pl.DataFrame:
    # An earlier release wrote its headers as they are.
    types = {header: TYPES[kind] for name, kind in columns.items() for header in (name, _guarded(name))}
    frame = pl.read_csv(io.BytesIO(content), schema_overrides=types)
    frame = frame.rename({_guarded(name): name for name in columns if name not in frame.columns}, strict=False)
    return frame.with_columns(pl.col(pl.String).str.replace("^'" + _FORMULA[1:], "$1"))


def display(column: str, value: object) -> str:
    """A cell as a reader wants it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value) if column.endswith("year") else f"{value:,}"
    if isinstance(value, float):
        if abs(value) >= 1e12:
            return f"{value:.2g}"
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value)


def to_markdown(frame: pl.DataFrame) -> bytes:
    def cell(column: str, value: object) -> str:
        return re.sub(r"([\\|<>*`\[\]&])", r"\\\1", display(column, value))

    lines = [[cell(name, name) for name in frame.columns], ["---"] * frame.width]
    lines += [[cell(*item) for item in row.items()] for row in frame.iter_rows(named=True)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines).encode()


def for_reading(frame: pl.DataFrame) -> pl.DataFrame:
    """Where the data give only a lower bound, it stands in place of the estimate and its interval."""
    unused = [name for name in ("at_least", "cautions", "lacks") if name in frame.columns and not frame[name].count()]
    frame = frame.drop(unused)
    if not {"at_least", "median"} <= set(frame.columns):
        return frame
    medians = [
        display("median", median) if least is None else f"at least {display('median', least)}"
        for median, least in frame.select("median", "at_least").iter_rows()
    ]
    spread = pl.selectors.matches(r"^(q\d+|mean|cv|at_trap)$")
    return frame.with_columns(pl.when(pl.col("at_least").is_null()).then(spread), median=pl.Series(medians)).drop(
        "at_least"
    )
