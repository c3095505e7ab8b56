"""Tables that are given in Python, put through the same checks as files."""

import warnings
from collections.abc import Iterable
from datetime import date

import polars as pl

from springrun.config.inputs import PLAIN_FILES
from springrun.data import schemas
from springrun.data.prepare.checks import check_tables
from springrun.data.prepare.plausible import implausible
from springrun.data.problems import BadInput, Problem, raise_errors
from springrun.data.reading.grid import frame_grid
from springrun.data.reading.table import parse_grid
from springrun.data.schemas import PREPARED, Tables

ANY_STATION = ("genetics", "lengths")  # they may cover stations that have no catch


def complete(tables: Tables) -> dict[str, pl.DataFrame]:
    """All the tables, checked, typed and sorted. One not given is empty, and an unlisted site is its own stream.

    What would be an error in a file raises, and what would be a warning is one of Python's.

    Args:
        tables: Frames by table name, with the columns of docs/inputs.md.

    Examples:
        >>> complete({"catch": catch, "trials": trials})
    """
    check_frames(tables, tables)
    return schemas.complete(tables)


def check_frames(tables: Tables, names: Iterable[str]) -> None:
    """What would be an error in a file of one of these `names` raises, and what would be a warning is Python's."""
    problems = problems_in(tables, names)
    raise_errors(problems)
    for problem in problems:
        warnings.warn(str(problem), stacklevel=3)


def problems_in(tables: Tables, names: Iterable[str]) -> list[Problem]:
    """Of those of these tables that have rows. Rows count from 1, and a table's name stands for its file."""
    parsed = {}
    problems: list[Problem] = []
    for name in [name for name in names if name in PREPARED and name in tables and tables[name].height]:
        try:
            reading = parse_grid(frame_grid(tables[name]), f"table {name}", PREPARED[name], PLAIN_FILES)
        except BadInput as error:
            problems += error.problems
        else:
            parsed[name] = reading.frame
            problems += reading.problems
    if "covariates" in parsed and "run" in parsed["covariates"]["year_is"]:
        remedy = "In Python, give each value its brood year; or read the table from a file, with load_dataset."
        problems.append(Problem("table covariates", "it has rows by run year", remedy, column="year_is"))
    joined = {name: frame for name, frame in parsed.items() if name not in ANY_STATION}
    return [*problems, *check_tables(joined), *implausible(joined, date.today())]
