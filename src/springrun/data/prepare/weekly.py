"""From the tables that a folder gives to weekly catch and trials."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import Season
from springrun.data.prepare import daily, filters, plausible, trials, visits
from springrun.data.prepare.lengths import weekly_lengths, without_yearlings
from springrun.data.prepare.marked_fish import marked_fish
from springrun.data.prepare.window import outside_window
from springrun.data.problems import OUTSIDE_WINDOW, BadInput, Problem
from springrun.data.schemas import SCHEMAS, WHICH_FISH, Tables

col = pl.col
ONLY_SITE = "the stream"  # when no table names any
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

    @property
    def _yearlings_count(self) -> bool:
        return self.season.years_since_spawning > 1

    def clean_given(self) -> None:
        """What must be settled before the tables are checked."""
        tables = self.tables
        for name in {"catch", "daily_catch"}.intersection(tables):
            tables[name] = visits.without_idle_rows(tables[name], self.problems, self.notes)
        if "trials" in tables:
            tables["trials"] = trials.without_unknown_weeks(tables["trials"], self.problems, self.notes)
        if "catch" in tables and any(tables["catch"][column.name].count() for column in WHICH_FISH):
            streams = self._context()["sites"].select("site", "stream")
            fish = filters.sort_fish(
                tables["catch"].join(streams, on="site", how="left", maintain_order="left"),
                None,
                self.filters,
                self._yearlings_count,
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
        if "stock_recruit" in tables:
            self._attempt(self._spawners_and_outmigrants)
        if "catch" in tables:
            self._warn_of_the_window()
        self._mark_doubts()
        known = self._context()
        if "genetics" in tables and "yearling_cutoffs" in known and self.filters.drop_yearlings:
            tables["genetics"], dropped = without_yearlings(
                tables["genetics"], known["sites"], known["yearling_cutoffs"]
            )
            self.notes.append(f"{dropped:,} genotyped fish are dropped as yearlings.")

    def _warn_of_the_window(self) -> None:
        """Once for each site. The capture stage puts the caution on each season's total."""
        file = self.tables.get("daily_catch", self.tables["catch"])["_file"][0]
        seasons = outside_window(self.tables["catch"], self.season).unique("site", keep="last", maintain_order=True)
        for site, run_year, words in seasons.rows():
            finding, _, remedy = words.partition(". ")
            cause = f"at {site} in {run_year}, {finding}"
            self.problems.append(Problem(file, cause, f"{remedy}.", warning=True, caution=OUTSIDE_WINDOW))

    def _mark_doubts(self) -> None:
        """A warning that could change a total is kept with the weeks of the sites in its file, and so reaches them."""
        doubts = [own for own in self.problems if own.caution and own.caution != OUTSIDE_WINDOW]
        with_sites = [rows for rows in self.tables.values() if {"site", "_file"} <= set(rows.columns)]
        codes = []
        for problem in doubts:
            sources = [rows.filter(_file=problem.file) for rows in with_sites]
            if any(rows.height for rows in sources):  # and not a file of adults, which no trap's total uses
                sites = {site for rows in sources for site in rows["site"].unique()}
                in_the_file = pl.lit(True) if None in sites else col("site").is_in(list(sites))
                codes.append(pl.when(in_the_file).then(pl.lit(problem.caution)))
        for name in {"catch", "trials"}.intersection(self.tables) if codes else ():
            cell = pl.concat_list(codes).list.drop_nulls().list.unique().list.sort().list.join("; ")
            self.tables[name] = self.tables[name].with_columns(doubts=cell.replace("", None))

    def _spawners_and_outmigrants(self) -> None:
        """The usual table of a stock's broods gives both `adults` and `outmigrants`."""
        broods, sites = self.tables["stock_recruit"], self._context()["sites"]
        file, traps = broods["_file"][0], set(sites["site"]).union(self.tables.get("catch", sites)["site"])
        if given := [name for name in ("adults", "outmigrants") if name in self.tables]:
            raise BadInput(Problem(file, f"the {given[0]} table is given too", "Keep one of the two."))
        if broods["site"].null_count() and len(traps) > 1:
            raise BadInput(Problem(file, "the other tables have several sites", "Say which this is of.", column="site"))
        taken = {"site": min(traps, default=ONLY_SITE), "method": "passage", "cv": 0.0}
        if lacking := [f"{name} as {value}" for name, value in taken.items() if broods[name].null_count()]:
            self.notes.append(f"{file} does not give these, which are taken as follows: {', '.join(lacking)}.")
        broods = broods.with_columns(col(name).fill_null(value) for name, value in taken.items())
        broods = broods.join(sites.select("site", "stream"), on="site", how="left", maintain_order="left")
        self.tables["adults"] = broods.select(
            "method", stream=pl.coalesce("stream", "site"), year="brood_year", count="spawners"
        )
        self.tables["outmigrants"] = broods.drop_nulls("outmigrants").select(
            "site", "brood_year", "cv", mean="outmigrants"
        )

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
                known["daily_catch"], known["visits"], self.notes
            )
        elif "trap_hours" not in known:
            self.problems += plausible.regular_gaps(known["daily_catch"])
        fish = daily.sorted_catch(known, self.filters, self._yearlings_count)
        self.problems += filters.doubts(fish, self.filters)
        earlier = self.beneath.get("catch")
        days, notes = daily.days_of(fish, known, self.filters, self.season, earlier)
        weeks = daily.summed_by_week(days, known, self.season, earlier, notes)
        self.notes += notes
        if "gauges" in known:
            weeks = daily.add_gauge_flow(weeks, known["sites"], known["gauges"], self.season)
        self.tables |= {"catch": weeks, "catch_days": days, "sites": known["sites"]}
        fish = daily.kept_by_length(fish)  # lets the other columns go
        self.tables.setdefault("lengths", weekly_lengths(fish, self.season))

    def _trials(self) -> None:
        releases, recaptures, notes = trials.counted_releases(self._context(), self.filters.species, self.problems)
        self.tables["trials"] = trials.releases_by_week(releases, self.season)
        self.tables["marked_fish"] = marked_fish(releases, recaptures)
        self.notes += notes + trials.barren_seasons(self.tables["trials"])
