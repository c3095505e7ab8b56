"""Bringing `latest` up to date: everything is fetched and read before the pin moves."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from springrun.config.inputs import Dataset, Station
from springrun.data.prepare.overlay import key_of
from springrun.data.prepare.plausible import beyond_record
from springrun.data.problems import BadInput, raise_errors
from springrun.data.reading.folder import Inputs
from springrun.data.schemas import PREPARED, Tables
from springrun.data.sources import latest, pins, web
from springrun.data.sources.download import Source, fetch
from springrun.data.sources.gauge_services import Services, fetch_days
from springrun.data.sources.github import GitHub
from springrun.data.sources.latest import read_latest
from springrun.data.sources.pinned import EXPORTS, LATEST_REPOSITORY
from springrun.data.sources.pins import Pin, Pins, RepositoryPin
from springrun.data.sources.published import usable_seasons
from springrun.data.sources.r_files import read_r
from springrun.data.sources.stations import STATIONS
from springrun.errors import SpringrunError, suggest

col = pl.col
REVISED_WITHIN = timedelta(days=180)  # the agencies approve provisional readings over about this long
FIRST_GAUGE_DAY = date(2023, 1, 1)  # the published gauges end that May
TOO_LARGE_TO_COMPARE = ("daily_catch",)
MAY_BE_ABSENT = (*pins.SEASON_LISTS, "environment")  # from a release; the flows then stay as springrun ships them
OTHERS = (*EXPORTS, *pins.SINGLE_FILES)  # the repositories beside SRJPEdata
TITLES = {"genetics": "The genotypes' repository", "water_years": "The table of water years", "grandtab": "GrandTab"}


@dataclass(frozen=True)
class Update:
    pins: Pins
    store: Path
    settings: Dataset
    services: Services

    @property
    def _github(self) -> GitHub:
        return GitHub(self.services, self.store)

    def run(
        self, ref: str, gauges: bool, today: date, others: Mapping[str, str] | None = None, accept_losses: bool = False
    ) -> list[str]:
        """Moves the pin, and returns what changed, in words.

        A repository or gauge that cannot be reached or read keeps what it had. Only SRJPEdata's fault stops everything.

        Args:
            ref: Of SRJPEdata.
            gauges: Whether to fetch their newest days.
            others: The ref of each other repository to move; by default, the newest of all.
            accept_losses: Whether to let go of fish that the last pin had, and the new files lack.
        """
        others = dict.fromkeys(OTHERS, "HEAD") if others is None else others
        for name in set(others) - set(OTHERS):
            raise SpringrunError(f"There is no repository '{name}' to update. {suggest(name, OTHERS)}")
        old, lines, faults = self.pins.read(), list[str](), dict[str, str]()
        released, moves = self._with_release(old, ref, lines), {}
        for name, own_ref in others.items():
            try:
                moves[name] = self._download(old, name, own_ref)
            except web.NotFetched as error:
                faults[name] = str(error)

        pin, kept, changes = old, None, list[str]()
        if _moved(released, moves) != old or (accept_losses and old.kept):
            earlier = self._earlier(old)
            pin, inputs = self._readable(old, released, moves, earlier, faults)
            kept, changes = self._compare(old, pin, earlier, inputs, accept_losses)
        lines += [_fate(name, old, pin, faults) for name in others] + changes
        warnings = {name: words for name, words in old.warnings.items() if name not in others}
        warnings |= {name: f"{_title(name)} could not be updated on {today}, so it may be behind." for name in faults}
        pin = pin.model_copy(update={"warnings": warnings})

        days = self._gauge_days(today, lines) if gauges else None
        if pin != old or kept is not None or (days is not None and not days.equals(self.pins.gauge_days())):
            self.pins.write(pin.model_copy(update={"updated": today}), days, kept)
        return lines

    def _with_release(self, old: Pin, ref: str, lines: list[str]) -> Pin:
        if (commit := self._github.commit(LATEST_REPOSITORY, ref)) == old.commit:
            lines.append(f"The publishers' data are still at {commit[:10]}.")
            return old
        files = self._github.download(pins.moving_paths(commit) | pins.season_list_paths(commit), MAY_BE_ABSENT)
        if set(pins.SEASON_LISTS).isdisjoint(files):
            raise SpringrunError(f"Commit {commit[:10]} has neither {' nor '.join(pins.SEASON_LISTS.values())}.")
        if "model_years" in files:
            files.pop("seasons", None)  # the older list is not read, so it is not pinned
        lines.append(f"The publishers' data move from {old.commit[:10]} to {commit[:10]}.")
        return old.model_copy(update={"commit": commit, "files": files})

    def _download(self, old: Pin, name: str, ref: str) -> RepositoryPin | None:
        """None if the repository has not moved."""
        single = name in pins.SINGLE_FILES
        commit = self._github.commit(
            pins.single_source(name).repository if single else pins.export_repository(name), ref
        )
        if commit == _commit(old, name):
            return None
        if single:
            return RepositoryPin(commit=commit, files=self._github.download(pins.single_paths(name, commit)))
        files = self._github.download(pins.export_paths(name, commit), pins.EXPORT_PARTS)
        if not {"history", "catch"} & set(files):
            raise web.NotFound(f"Its commit {commit[:10]} has no catch under data/.")
        return RepositoryPin(commit=commit, files=files)

    def _fetch(self, source: Source) -> Path:
        return fetch(source, self.store, self.services.files)

    def _read(self, pin: Pin, kept: Tables, earlier: Inputs | None = None) -> Inputs:
        """Raises one of our own errors for any fault, or if a table that `earlier` had comes out empty."""
        try:
            inputs = read_latest(pin, pl.DataFrame(schema=pins.GAUGE_DAYS), kept, self._fetch, self.store)
        except SpringrunError:
            raise
        except Exception as error:  # another's file may be wrong in any way
            raise SpringrunError(str(error).splitlines()[0][:300] if str(error) else type(error).__name__) from None
        raise_errors(inputs.problems)
        emptied = [
            name for name in PREPARED if earlier and earlier.tables[name].height and not inputs.tables[name].height
        ]
        if emptied:
            raise SpringrunError(f"The new data give no rows for {', '.join(emptied)}.")
        return inputs

    def _earlier(self, old: Pin) -> Inputs | None:
        """None for a pin that cannot be read, which an update must still be able to replace."""
        kept = self.pins.kept()
        try:
            return self._read(old, kept)
        except web.NotFetched:
            raise  # its files may only be out of reach, and then a loss would pass unseen
        except SpringrunError:
            return None

    def _readable(
        self,
        old: Pin,
        released: Pin,
        moves: Mapping[str, RepositoryPin | None],
        earlier: Inputs | None,
        faults: dict[str, str],
    ) -> tuple[Pin, Inputs]:
        """The pin with every move that can be read, and its tables. The others are added to `faults`."""
        with suppress(SpringrunError):
            return _moved(released, moves), self._read(_moved(released, moves), {}, earlier)
        try:
            pin, inputs = released, self._read(released, {}, earlier)
        except SpringrunError as error:
            cause = " ".join([*self._column_changes(old, released), str(error)])
            raise SpringrunError(
                f"The layout of commit {released.commit[:10]} is not one that springrun reads. {cause}"
            ) from None
        for name in [name for name, move in moves.items() if move]:
            try:
                candidate = _moved(pin, {name: moves[name]})
                pin, inputs = candidate, self._read(candidate, {}, earlier)
            except SpringrunError as error:
                first = error.problems[0] if isinstance(error, BadInput) else None
                faults[name] = f"{first.file}: {first.cause}." if first else str(error)
        return pin, inputs

    def _compare(
        self, old: Pin, new: Pin, earlier: Inputs | None, inputs: Inputs, accept_losses: bool
    ) -> tuple[Tables, list[str]]:
        """The weeks to keep from the old pin, and what has changed in words."""
        if earlier is None:
            return {}, ["The last pin cannot be read, so the new one is not compared with it."]
        usable = usable_seasons({role: self._fetch(source) for role, source in new.sources.items()})
        assert usable is not None
        accepted = pl.struct("site", "run_year").is_in(usable.to_struct().implode())
        lost = latest.lost_weeks(earlier.tables, inputs.tables, accepted | (col("run_year") >= max(usable["run_year"])))
        kept = {} if accept_losses else lost
        lines = [*self._column_changes(old, new), *row_changes(earlier.tables, latest.with_kept(inputs.tables, kept))]
        lines += [note for note in inputs.notes if note not in earlier.notes]
        if lost:
            fate = "They are let go." if accept_losses else "They are kept; `update --accept-losses` lets them go."
            lines.append(f"Warning: the new files lack fish that the last pin had: {latest.in_words(lost)}. {fate}")
        return kept, lines

    def _column_changes(self, old: Pin, new: Pin) -> list[str]:
        lines = []
        for role in [role for role in new.files if old.files.get(role) not in (None, new.files[role])]:
            if role not in TOO_LARGE_TO_COMPARE:
                lines += _column_changes(self._fetch(old.sources[role]), self._fetch(new.sources[role]))
        return lines

    def _gauge_days(self, today: date, lines: list[str]) -> pl.DataFrame | None:
        """None when no gauge answered."""
        held, parts, answered = self.pins.gauge_days(), [], False
        for station, place in (STATIONS | self.settings.stations).items():
            own, name = held.filter(station=station), f"{place.stream.title()} ({station.upper()})"
            try:
                parts.append(self._station_days(station, place, own, today, name, lines))
                answered = True
            except SpringrunError as error:
                parts.append(own)
                lines.append(f"Warning: {name} is not updated, and keeps its {own.height:,} days. {error}")
        return pl.concat(parts).sort("station", "date") if answered else None

    def _station_days(
        self, station: str, place: Station, held: pl.DataFrame, today: date, name: str, lines: list[str]
    ) -> pl.DataFrame:
        first = max(held["date"]) - REVISED_WITHIN if held.height else FIRST_GAUGE_DAY
        days, remarks = fetch_days(station, place, (first, today), self.settings, self.services)
        new = days.join(held, on="date", how="anti").height
        revised = days.join(held, on=days.columns, how="anti", nulls_equal=True).height - new
        whole = pl.concat([held.join(days, on="date", how="anti"), days])
        newest = f", to {max(whole['date'])}" if whole.height else ""
        lines += [f"{name}: {new:,} new days and {revised:,} revised{newest}.", *remarks]
        for day, flow in (
            beyond_record(days, max(held["flow_cfs"].drop_nulls(), default=None))["date", "flow_cfs"].head(3).rows()
        ):
            lines.append(
                f"Warning: {name} has {flow:,.0f} cfs on {day}, far above its record. Check it with the agency."
            )
        return whole


def _title(name: str) -> str:
    return TITLES.get(name, f"The {name.replace('_', ' ').title()} export")


def _commit(pin: Pin, name: str) -> str | None:
    """At which the pin has this repository. None for an export that it lacks."""
    if name not in pins.SINGLE_FILES:
        return pin.exports[name].commit if name in pin.exports else None
    return pin.sources[pins.SINGLE_FILES[name]].commit


def _moved(pin: Pin, moves: Mapping[str, RepositoryPin | None]) -> Pin:
    singles = {name: move for name, move in moves.items() if move and name in pins.SINGLE_FILES}
    exports = {name: move for name, move in moves.items() if move and name not in pins.SINGLE_FILES}
    return pin.model_copy(update={**singles, "exports": pin.exports | exports})


def _fate(name: str, old: Pin, new: Pin, faults: Mapping[str, str]) -> str:
    if name in faults:
        return f"Warning: {_title(name)} is not updated. {faults[name]}"
    verb = "is still at" if _commit(old, name) == _commit(new, name) else "moves to"
    return f"{_title(name)} {verb} {str(_commit(new, name))[:10]}."


def _column_changes(old: Path, new: Path) -> list[str]:
    try:
        before, after = (set(read_r(path).columns) for path in (old, new))
    except Exception:  # another's file may be wrong in any way
        return [f"{new.name} is not a whole R data file."]
    changes = {"no longer has": before - after, "now has": after - before}
    return [f"{new.name} {verb} {', '.join(sorted(names))}." for verb, names in changes.items() if names]


def row_changes(old: Tables, new: Tables) -> Iterator[str]:
    for name, schema in PREPARED.items():
        key = list(schema.key) or key_of(name)
        before, after = (own[name].drop_nulls("count") if name == "catch" else own[name] for own in (old, new))
        added, dropped = (
            a.join(b, on=key, how="anti", nulls_equal=True).height for a, b in ((after, before), (before, after))
        )
        both = before.join(after, on=key, nulls_equal=True) if schema.key else pl.DataFrame()
        revised = {
            column: count
            for column in before.columns
            if column != "source"
            and f"{column}_right" in both.columns
            and (count := both[column].ne_missing(both[f"{column}_right"]).sum())
        }
        if added or dropped or revised:
            listed = ", ".join(f"{column} in {count:,}" for column, count in revised.items()) or "nothing"
            unit = "weeks" if name in ("catch", "trials") else "rows"
            yield f"{name}: {added:,} new {unit} and {dropped:,} removed; revised: {listed}."
