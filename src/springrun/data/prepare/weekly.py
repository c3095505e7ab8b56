"""From the tables that a folder gives to weekly catch and trials."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import Season
from springrun.data.prepare import daily, filters, plausible, status, trials, visits
from springrun.data.prepare.lengths import weekly_lengths, without_yearlings
from springrun.data.prepare.marked_fish import marked_fish
from springrun.data.problems import BadInput, Problem
from springrun.data.schemas import SCHEMAS, WHICH_FISH, Tables

col = pl.col
NEEDS = {  # a table that is of no use without another
    "recaptures": (
        "releases",
        "there is no releases table to join these to, so they are not used",
        "Add releases.csv.",
    ),
    "trap_hours": (
        "daily_catch",
        "only daily catch uses it",
        "With weekly catch, give the hours in its hours_fished column.",
    ),
    "visits": ("daily_catch", "only daily catch uses it", "Add the export's catch table."),
}


@dataclass
class WeeklyTables:
    """Works on `tables` in place, and adds to `problems` and `notes`."""

    tables: dict[str, pl.DataFrame]
    beneath: Tables  # the dataset that these add to, if any
    filters: DailyFilters
    season: Season
    problems: list[Problem]
    notes: list[str]

    def clean_given(self) -> None:
        """What must be settled before the tables are checked."""
        tables = self.tables
        for name in {"catch", "daily_catch"}.intersection(tables):
            tables[name] = status.without_idle_rows(tables[name], self.problems, self.notes)
        if "trials" in tables:
            tables["trials"] = trials.without_unknown_weeks(tables["trials"], self.problems, self.notes)
        if "catch" in tables and any(tables["catch"][column.name].count() for column in WHICH_FISH):
            streams = self._context()["sites"].select("site", "stream")
            fish = filters.sort_fish(
                tables["catch"].join(streams, on="site", how="left", maintain_order="left"), None, self.filters
            )
            self.notes += filters.describe(fish, "The catch")
            self.problems += filters.doubts(fish, self.filters)
            tables["catch"] = filters.merge_weeks(fish).drop("stream")

    def build(self) -> None:
        tables = self.tables
        if "daily_catch" in tables:
            self._attempt(self._catch)
        if "releases" in tables:
            self._attempt(self._trials)
        for name, (needed, cause, remedy) in NEEDS.items():
            if name in tables and needed not in tables:
                self.problems.append(Problem(tables[name]["_file"][0], cause, remedy, warning=True))
        if {"trials", "catch"} <= set(tables) and not self.beneath:
            self.problems += plausible.trials_without_catch(tables["trials"], tables["catch"])
        known = self._context()
        if "genetics" in tables and "yearling_cutoffs" in known and self.filters.drop_yearlings:
            tables["genetics"], dropped = without_yearlings(
                tables["genetics"], known["sites"], known["yearling_cutoffs"]
            )
            self.notes.append(f"{dropped:,} genotyped fish are dropped as yearlings.")

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
        except BadInput as error:
            self.problems += error.problems

    def _context(self) -> dict[str, pl.DataFrame]:
        """With the sites and cutoffs of the dataset beneath, where the folder has none of its own."""
        schema, tables = SCHEMAS["sites"], self.tables
        listed = [schema.conform(own["sites"]) for own in (tables, self.beneath) if "sites" in own]
        named = [schema.conform(daily.daily_sites(tables["daily_catch"]))] if "daily_catch" in tables else []
        sites = pl.concat([schema.empty(), *listed, *named]).unique("site", keep="first", maintain_order=True)
        known = {name: self.beneath[name] for name in ("yearling_cutoffs", "catch") if name in self.beneath} | tables
        if "yearling_cutoffs" in tables and "yearling_cutoffs" in self.beneath:
            cutoffs = SCHEMAS["yearling_cutoffs"]
            both = pl.concat(cutoffs.conform(own["yearling_cutoffs"]) for own in (tables, self.beneath))
            known["yearling_cutoffs"] = both.unique(cutoffs.key, keep="first", maintain_order=True)
        return known | {"sites": sites}

    def _catch(self) -> None:
        known = self._context()
        if "visits" in known and "trap_hours" not in known:
            known["daily_catch"], known["trap_hours"] = visits.catch_and_hours(
                known["daily_catch"], known["visits"], self.problems, self.notes
            )
        elif "trap_hours" not in known:
            self.problems += plausible.regular_gaps(known["daily_catch"])
        fish = daily.sorted_catch(known, self.filters)
        self.problems += filters.doubts(fish, self.filters)
        earlier = self.beneath.get("catch")
        days, notes = daily.days_of(fish, known, self.filters, self.season, earlier)
        weeks = daily.summed_by_week(days, known, self.season, earlier, notes)
        self.notes += notes
        if "gauges" in known:
            weeks = daily.add_gauge_flow(weeks, known["sites"], known["gauges"], self.season)
        self.tables |= {"catch": weeks, "catch_days": days, "sites": known["sites"]}
        self.tables.setdefault("lengths", weekly_lengths(daily.kept_by_length(fish), self.season))

    def _trials(self) -> None:
        releases, recaptures, notes = trials.counted_releases(self._context(), self.filters.species, self.problems)
        self.tables["trials"] = trials.releases_by_week(releases, self.season)
        self.tables["marked_fish"] = marked_fish(releases, recaptures)
        self.notes += notes + trials.barren_seasons(self.tables["trials"])
