"""Result tables as CSV that is stable to the byte and safe to open in a spreadsheet."""

import io
import re
from collections.abc import Mapping
from pathlib import Path

import polars as pl

TYPES = {"String": pl.String, "Int64": pl.Int64, "Float64": pl.Float64, "Boolean": pl.Boolean, "Date": pl.Date}
_FORMULA = r"^('*[=+\-@\t\r])"
FISH = ("at_trap", "at_delta", "at_least", "traps_and_tags", "outmigrants", "jpe", "routed", "estimated")  # any table's
OF_AN_ESTIMATE = r"(outcome_?)?(median|mean|q\d+)?"
NARROW = 1.25  # the ratio of an interval's ends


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


def with_fish_rounded(frame: pl.DataFrame, of_fish: bool) -> pl.DataFrame:
    """Estimates of fish keep two figures, as the headline does, or three where the 80% interval is narrow.

    `of_fish` says that the table's medians and intervals count fish too.
    """
    names = [name for name in frame.columns if name in FISH or (of_fish and re.fullmatch(OF_AN_ESTIMATE, name))]
    narrow = pl.col("q90") < NARROW * pl.col("q10") if {"q10", "q90"} <= set(names) else pl.lit(False)
    return frame.with_columns(
        pl.when(narrow).then(pl.col(name).round_sig_figs(3)).otherwise(pl.col(name).round_sig_figs(2)).round(0)
        for name in names
        if frame[name].dtype.is_float()
    )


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
