"""A folder of the user's own files, as checked tables."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data import daily
from springrun.data.calendar import Season
from springrun.data.checks import check_tables
from springrun.data.lengths import weekly_lengths, without_yearlings
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.gauges import merge_variables, read_gauges
from springrun.data.reading.grid import SUFFIXES
from springrun.data.reading.table import read_table
from springrun.data.schemas import SCHEMAS, complete
from springrun.errors import SpringrunError, suggest


@dataclass
class Inputs:
    tables: dict[str, pl.DataFrame]
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def _looks_like_table(file: Path) -> bool:
    return file.is_file() and not file.name.startswith((".", "~$")) and file.suffix.lower() in SUFFIXES


def table_of(file: Path) -> str | None:
    """The table that a file's name says it holds."""
    stem = re.sub(r"[ -]+", "_", file.name.split(".")[0].strip().lower())
    table = "gauges" if stem.startswith("gauges") else stem
    return table if table in SCHEMAS and _looks_like_table(file) else None


def read_folder(path: Path, settings: Dataset, season: Season) -> Inputs:
    """Read every table in a folder, or one file. Problems are returned, not raised, so that all can be listed."""
    if not path.exists():
        raise SpringrunError(f"There is no {path}. Set dataset.path to the folder of your tables.")
    for name in {*settings.columns, *settings.units} - set(SCHEMAS):
        raise SpringrunError(f"dataset.columns or dataset.units names the table '{name}'. {suggest(name, SCHEMAS)}")
    inputs = Inputs({})
    found: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if (table := table_of(file)) is None:
            if _looks_like_table(file):
                remedy = suggest(file.stem.lower(), SCHEMAS)
                inputs.problems.append(
                    Problem(file.name, "no table has this name, so it is not read", remedy, warning=True)
                )
            continue
        inputs.files.append(file)
        try:
            reading = read_gauges(file, settings) if table == "gauges" else read_table(file, SCHEMAS[table], settings)
        except BadInput as error:
            inputs.problems += error.problems
            continue
        inputs.problems += reading.problems
        if reading.frame.height:  # an unfilled template is no table
            found[table].append(reading.frame)

    for group in [[t] for t in found if t != "gauges"] + [["catch", "daily_catch"], ["trials", "releases"]]:
        if len(files := [frame["_file"][0] for table in group for frame in found.get(table, [])]) > 1:
            inputs.problems.append(Problem(files[1], f"{files[0]} gives the same table", "Keep one of the two."))
    tables = {
        name: merge_variables(pl.concat(frames)) if name == "gauges" else frames[0] for name, frames in found.items()
    }
    inputs.problems += check_tables(tables)
    if all(problem.warning for problem in inputs.problems):
        _build_weekly(tables, settings, season, inputs)
    inputs.problems.sort(key=lambda problem: (problem.file, problem.row or 0))
    inputs.tables = complete(tables)
    return inputs


def _build_weekly(tables: dict[str, pl.DataFrame], settings: Dataset, season: Season, inputs: Inputs) -> None:
    if "daily_catch" in tables:
        sites = SCHEMAS["sites"].conform(tables.get("sites", SCHEMAS["sites"].empty()))
        others = daily.daily_sites(tables["daily_catch"]).join(sites, on="site", how="anti")
        tables["sites"] = pl.concat([sites, SCHEMAS["sites"].conform(others)])
        try:
            catch, notes = daily.weekly_catch(tables, settings.daily, season)
            with_flow = "gauges" in tables
            tables["catch"] = (
                daily.add_gauge_flow(catch, tables["sites"], tables["gauges"], season) if with_flow else catch
            )
            inputs.notes += notes
            if "lengths" not in tables:
                tables["lengths"] = weekly_lengths(daily.sorted_catch(tables, settings.daily).filter("kept"), season)
        except BadInput as error:
            inputs.problems += error.problems
    if {"genetics", "yearling_cutoffs"} <= set(tables) and settings.daily.drop_yearlings:
        sites = tables.get("sites", SCHEMAS["sites"].empty())
        tables["genetics"], dropped = without_yearlings(tables["genetics"], sites, tables["yearling_cutoffs"])
        inputs.notes.append(f"{dropped:,} genotyped fish are dropped as yearlings.")
    if "releases" in tables:
        try:
            tables["trials"], notes = daily.weekly_trials(tables, season)
            inputs.notes += notes
        except BadInput as error:
            inputs.problems += error.problems
