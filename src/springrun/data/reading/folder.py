"""A folder of the user's own files, as checked tables."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.calendar import Season
from springrun.data.prepare import daily, filters, plausible
from springrun.data.prepare.checks import check_tables
from springrun.data.prepare.lengths import weekly_lengths, without_yearlings
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.gauges import GaugeFile, read_together
from springrun.data.reading.sources import SAME_FISH, Source, find_sources, table_of
from springrun.data.reading.table import parse_grid
from springrun.data.schemas import AS_READ, SCHEMAS, WHICH_FISH, Tables, complete
from springrun.errors import SpringrunError, suggest

__all__ = ["Inputs", "read_folder", "table_of"]
Frames = dict[str, pl.DataFrame]


@dataclass
class Inputs:
    tables: dict[str, pl.DataFrame]
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    extra_files: list[Path] = field(default_factory=list)

    @property
    def sound(self) -> bool:
        return all(problem.warning for problem in self.problems)


def read_folder(path: Path, settings: Dataset, season: Season) -> Inputs:
    """Read every table in a folder, or one file. Problems are returned, not raised, so that all can be listed."""
    inputs = read_given(path, settings, season, {})
    inputs.tables = complete(inputs.tables)
    return inputs


def read_given(path: Path, settings: Dataset, season: Season, beneath: Tables) -> Inputs:
    """Only the tables that the folder gives. `beneath` is the dataset that they add to, if any."""
    if not path.exists():
        raise SpringrunError(f"There is no {path}. Set dataset.path to the folder of your tables.")
    for name in {*settings.columns, *settings.units} - set(SCHEMAS):
        raise SpringrunError(f"dataset.columns or dataset.units names the table '{name}'. {suggest(name, SCHEMAS)}")
    found = find_sources(path, settings)
    inputs, remarks = Inputs({}, found.files, problems=found.problems), found.unread
    tables = inputs.tables = _read_sources(found.sources, settings, inputs.problems, remarks)
    inputs.problems += plausible.implausible(tables, date.today())
    _filter_weekly_catch(tables, settings, inputs)
    warned = {(problem.file, problem.row, problem.column) for problem in inputs.problems}
    checked = check_tables(tables, beneath)
    inputs.problems += [own for own in checked if not (own.warning and (own.file, own.row, own.column) in warned)]
    if inputs.sound:
        _build_weekly(tables, settings, season, beneath, inputs)
    inputs.problems.sort(key=lambda problem: (problem.file, problem.row or 0))
    inputs.notes += remarks
    return inputs


def _read_sources(sources: list[Source], settings: Dataset, problems: list[Problem], notes: list[str]) -> Frames:
    frames: dict[str, list[pl.DataFrame]] = defaultdict(list)
    named_files: dict[str, list[str]] = defaultdict(list)
    for source in [source for source in sources if source.table != "gauges"]:
        try:
            reading = parse_grid(source.grid, source.label, AS_READ[source.table], settings)
        except BadInput as error:
            problems += error.problems
            continue
        problems += reading.problems
        notes += reading.notes
        if reading.frame.height:  # an unfilled template is no table
            frames[source.table].append(reading.frame)
            named_files[min(source.table, SAME_FISH.get(source.table, source.table))] += [
                source.path.name
            ] * source.named
    for files in named_files.values():
        if len(distinct := list(dict.fromkeys(files))) > 1:
            problems.append(Problem(distinct[1], f"{distinct[0]} gives the same table", "Keep one of the two."))
    for table, parts in frames.items():
        problems += _overlaps(table, parts)
    for weekly in ("catch", "trials"):
        if (
            weekly in frames
            and SAME_FISH[weekly] in frames
            and len(set(named_files[min(weekly, SAME_FISH[weekly])])) < 2
        ):
            first, second = (frames[name][0]["_file"][0] for name in (weekly, SAME_FISH[weekly]))
            problems.append(Problem(second, f"{first} gives the same table", "Keep one of the two."))
    tables = {name: pl.concat(parts, how="diagonal") for name, parts in frames.items()}
    gauges = read_together(
        [GaugeFile(own.grid, own.path, own.label) for own in sources if own.table == "gauges"], settings
    )
    problems += gauges.problems
    notes += gauges.notes
    return tables | ({"gauges": gauges.frame} if gauges.frame.height else {})


def _overlaps(table: str, parts: list[pl.DataFrame]) -> Iterator[Problem]:
    """A table with no key would count a day twice if two sheets or files both held it."""
    key = [name for name in ("site", "route", "release_id", "date") if name in SCHEMAS[table].dtypes]
    for first, second in itertools.combinations(parts if not SCHEMAS[table].key else [], 2):
        if (
            both := second.join(first.select(key).unique(), on=key, how="semi", nulls_equal=True, maintain_order="left")
        ).height:
            cause = f"{first['_file'][0]} has this day too, so its fish would count twice"
            yield Problem(
                both["_file"][0], cause, "Keep each day in one place.", both["_row"][0], "date", str(both["date"][0])
            )


def _filter_weekly_catch(tables: Frames, settings: Dataset, inputs: Inputs) -> None:
    if "catch" not in tables or not any(tables["catch"][column.name].count() for column in WHICH_FISH):
        return
    streams = tables.get("sites", SCHEMAS["sites"].empty()).select("site", "stream").unique("site")
    fish = filters.sort_fish(
        tables["catch"].join(streams, on="site", how="left", maintain_order="left"), None, settings.daily
    )
    inputs.notes += filters.describe(fish, "The catch")
    inputs.problems += filters.doubts(fish, settings.daily)
    tables["catch"] = filters.merge_weeks(fish).drop("stream")


def _build_weekly(tables: Frames, settings: Dataset, season: Season, beneath: Tables, inputs: Inputs) -> None:
    def attempt(step: Callable[[], None]) -> None:
        try:
            step()
        except BadInput as error:
            inputs.problems += error.problems

    def context() -> Frames:
        """With the sites and cutoffs of the dataset beneath, where the folder has none of its own."""
        listed = [SCHEMAS["sites"].conform(own["sites"]) for own in (tables, beneath) if "sites" in own]
        named = [SCHEMAS["sites"].conform(daily.daily_sites(tables["daily_catch"]))] if "daily_catch" in tables else []
        sites = pl.concat([SCHEMAS["sites"].empty(), *listed, *named]).unique("site", keep="first", maintain_order=True)
        return (
            {name: beneath[name] for name in ("yearling_cutoffs", "catch") if name in beneath}
            | tables
            | {"sites": sites}
        )

    def catch() -> None:
        known = context()
        fish = daily.sorted_catch(known, settings.daily)
        inputs.problems += filters.doubts(fish, settings.daily)
        weeks, notes = daily.weeks_of(fish, known, settings.daily, season)
        inputs.notes += notes
        tables["catch"] = (
            daily.add_gauge_flow(weeks, known["sites"], tables["gauges"], season) if "gauges" in tables else weeks
        )
        tables.setdefault("lengths", weekly_lengths(daily.kept_by_length(fish), season))
        tables["sites"] = known["sites"]

    def trials() -> None:
        tables["trials"], notes = daily.weekly_trials(context(), season, settings.daily.species)
        inputs.notes += notes

    if "daily_catch" in tables:
        attempt(catch)
    if "releases" in tables:
        attempt(trials)
    elif "recaptures" in tables:
        cause = "there is no releases table to join these to, so they are not used"
        inputs.problems.append(Problem(tables["recaptures"]["_file"][0], cause, "Add releases.csv.", warning=True))
    if "trap_hours" in tables and "daily_catch" not in tables:
        remedy = "With weekly catch, give the hours in its hours_fished column."
        inputs.problems.append(
            Problem(tables["trap_hours"]["_file"][0], "only daily catch uses it", remedy, warning=True)
        )
    if {"trials", "catch"} <= set(tables) and not beneath:
        inputs.problems += plausible.trials_without_catch(tables["trials"], tables["catch"])
    if "genetics" in tables and "yearling_cutoffs" in context() and settings.daily.drop_yearlings:
        tables["genetics"], dropped = without_yearlings(
            tables["genetics"], context()["sites"], context()["yearling_cutoffs"]
        )
        inputs.notes.append(f"{dropped:,} genotyped fish are dropped as yearlings.")
