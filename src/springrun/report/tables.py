"""A result table as the page shows it: the few columns that matter, in the reader's words."""

from datetime import date
from typing import Any

import polars as pl

from springrun.report.contents import HIDDEN
from springrun.report.names import Names, heading
from springrun.results import cautions
from springrun.results.csv_tables import display, for_reading
from springrun.results.stage import Output

ALWAYS = ("cautions", "convergence")  # wherever they say anything


def for_page(file: str, output: Output, whole: pl.DataFrame, names: Names) -> dict[str, Any]:
    frame = for_reading(whole)
    columns = _columns(frame, output)
    used = cautions.codes(*frame["cautions"]) if "cautions" in columns else []
    return {
        "file": file,
        "title": output.title,
        "columns": [{"name": name, "heading": heading(name), "numeric": _is_ordered(frame[name])} for name in columns],
        "rows": [
            {
                "site": row.get("site") or row.get("stream"),
                "flagged": row.get("convergence", "ok") != "ok",
                "keys": [_sort_key(row[name]) for name in columns],
                "cells": [names.cell(name, display(name, row[name]), row) for name in columns],
            }
            for row in frame.iter_rows(named=True)
        ],
        "key": {code.replace("_", " "): cautions.MEANINGS[code] for code in used},
    }


def _is_ordered(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype == pl.Date or column.name == "median"


def _sort_key(value: object) -> str | None:
    """For a cell whose text would not sort as its value does: a date, or a lower bound."""
    if isinstance(value, date):
        return str(value.toordinal())
    return value.removeprefix("at least ") if isinstance(value, str) and value.startswith("at least ") else None


def _columns(frame: pl.DataFrame, output: Output) -> list[str]:
    wanted = output.shown.split() or [name for name in frame.columns if name not in HIDDEN]
    present = [name for name in dict.fromkeys([*wanted, *ALWAYS]) if name in frame.columns and frame[name].count()]
    return [name for name in present if name != "convergence" or (frame[name] != "ok").any()]
