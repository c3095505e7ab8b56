"""Another's faulty rows, set aside with whatever they leave unknown. A user mends their own files instead."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from springrun.data.prepare.recaptures import RECAUGHT_WITHIN
from springrun.data.problems import Problem

col = pl.col
SET_ASIDE = "It is set aside."
PLACE = ["_file", "_row"]
# A fault in one of these costs only its cell, which is left empty.
DESCRIPTIVE = ("fork_length_mm", "origin", "life_stage", "run", "status", "visit_type", "fish_processed")
MOST_FAULTY = 0.2  # of a table's rows. With more, it is the layout that is wrong, and not some rows.
ALWAYS_FEW = 50  # rows


def set_aside(tables: dict[str, pl.DataFrame], problems: Sequence[Problem]) -> list[Problem] | None:
    """Takes the rows that have errors out of `tables`, and gives the problems with those errors as warnings.

    None where that cannot mend the tables: an error names no row of theirs, or there are too many.
    """
    errors = [problem for problem in problems if not problem.warning]
    if any(problem.row is None for problem in errors):
        return None
    rows = [(problem.file, problem.row) for problem in errors if problem.column not in DESCRIPTIVE]
    places = pl.DataFrame(rows, {"_file": pl.String, "_row": pl.Int64}, orient="row")
    faulty = {
        name: frame.join(places, on=PLACE, how="semi") for name, frame in tables.items() if "_row" in frame.columns
    }
    for name, own in faulty.items():
        if name != "recaptures" and own.height > max(MOST_FAULTY * tables[name].height, ALWAYS_FEW):
            return None
    for name, own in faulty.items():
        tables[name] = tables[name].join(own, on=PLACE, how="anti", maintain_order="left")
    if "daily_catch" in faulty:
        _without_their_days(tables, faulty["daily_catch"])
    if "recaptures" in faulty and "releases" in tables:
        _without_their_releases(tables, faulty["recaptures"])
    return [own if own.warning else replace(own, remedy=SET_ASIDE, warning=True) for own in problems]


def _without_their_days(tables: dict[str, pl.DataFrame], lost_catch: pl.DataFrame) -> None:
    """The rest of such a day's catch would be too few for its hours, so the day counts as not fished."""
    days = lost_catch.select("site", "date", spoilt=True).drop_nulls().unique()
    tables["daily_catch"] = tables["daily_catch"].join(days, on=["site", "date"], how="anti", maintain_order="left")
    if "visits" in tables:
        visits = tables["visits"].with_columns(date=col("time").dt.date())
        visits = visits.join(days, on=["site", "date"], how="left", maintain_order="left")
        visits = visits.with_columns(include=pl.when("spoilt").then(False).otherwise("include"))
        tables["visits"] = visits.drop("date", "spoilt")


def _without_their_releases(tables: dict[str, pl.DataFrame], lost_recaptures: pl.DataFrame) -> None:
    """A release that may own a lost recapture has an unknown count.

    That is the one with its id; or, if there is none, any shortly before it that has no recaptures of its own.
    """
    releases = tables["releases"]
    doubtful = col("release_id").is_in(lost_recaptures["release_id"].drop_nulls().to_list())
    has_none = ~col("release_id").is_in(tables["recaptures"]["release_id"].drop_nulls().to_list())
    for day in lost_recaptures.join(releases, on="release_id", how="anti")["date"].drop_nulls().unique():
        doubtful |= has_none & (day - col("date")).dt.total_days().is_between(0, RECAUGHT_WITHIN)
    tables["releases"] = releases.with_columns(include=pl.when(doubtful).then(False).otherwise("include"))
