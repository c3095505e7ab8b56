"""Bringing `latest` up to date: everything is fetched and checked before the pin moves."""

import hashlib
import io
from collections.abc import Iterator, Mapping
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
from springrun.data.sources import pins, web
from springrun.data.sources.download import Source, fetch
from springrun.data.sources.gauge_services import Services, fetch_days
from springrun.data.sources.github import GitHub
from springrun.data.sources.latest import read_latest
from springrun.data.sources.pinned import EXPORTS, GENETICS_COMMIT, GENETICS_REPOSITORY, LATEST_REPOSITORY
from springrun.data.sources.pins import Pin, Pins, RepositoryPin
from springrun.data.sources.r_files import read_r
from springrun.data.sources.stations import STATIONS
from springrun.errors import SpringrunError, suggest

col = pl.col
REVISED_WITHIN = timedelta(days=180)  # the agencies approve provisional readings over about this long
FIRST_GAUGE_DAY = date(2023, 1, 1)  # the published gauges end that May
TOO_LARGE_TO_COMPARE = ("daily_catch",)
GENETICS = "genetics"
OTHERS = (*EXPORTS, GENETICS)  # the repositories beside SRJPEdata


@dataclass(frozen=True)
class Update:
    pins: Pins
    store: Path
    settings: Dataset
    services: Services

    @property
    def _github(self) -> GitHub:
        return GitHub(self.services, self.store)

    def run(self, ref: str, gauges: bool, today: date, others: Mapping[str, str] | None = None) -> list[str]:
        """`others` gives the ref of each other repository to move; by default, the newest of all. Returns what changed.

        A programme or gauge that cannot be reached keeps what it had. Files that cannot be read stop everything.
        """
        others = dict.fromkeys(OTHERS, "HEAD") if others is None else others
        for name in set(others) - set(OTHERS):
            raise SpringrunError(f"There is no repository '{name}' to update. {suggest(name, OTHERS)}")
        old, lines = self.pins.read(), list[str]()
        pin = self._with_release(old, ref, lines)
        for name, own_ref in others.items():
            try:
                pin = self._with_other(pin, name, own_ref, lines)
            except web.NotFetched as error:
                lines.append(f"Warning: {_title(name)} is not updated. {error}")
        if pin != old:
            lines += self._compare(old, pin)
        content = self._gauge_days(today, lines) if gauges else None
        if content:
            pin = pin.model_copy(update={"gauges": hashlib.sha256(content).hexdigest()})
        if pin != old:
            self.pins.write(pin.model_copy(update={"updated": today}), content)
        return lines

    def _with_release(self, old: Pin, ref: str, lines: list[str]) -> Pin:
        if (commit := self._github.commit(LATEST_REPOSITORY, ref)) == old.commit:
            lines.append(f"The publishers' data are still at {commit[:10]}.")
            return old
        files = self._github.download(pins.moving_paths(commit) | pins.season_list_paths(commit), (*pins.SEASON_LISTS,))
        if set(pins.SEASON_LISTS).isdisjoint(files):
            raise SpringrunError(f"Commit {commit[:10]} has neither {' nor '.join(pins.SEASON_LISTS.values())}.")
        lines.append(f"The publishers' data move from {old.commit[:10]} to {commit[:10]}.")
        return old.model_copy(update={"commit": commit, "files": files})

    def _with_other(self, pin: Pin, name: str, ref: str, lines: list[str]) -> Pin:
        held = pin.genetics if name == GENETICS else pin.exports.get(name)
        before = held.commit if held else GENETICS_COMMIT if name == GENETICS else None
        commit = self._github.commit(GENETICS_REPOSITORY if name == GENETICS else pins.export_repository(name), ref)
        if commit == before:
            lines.append(f"{_title(name)} is still at {commit[:10]}.")
            return pin
        if name == GENETICS:
            change: dict[str, object] = {
                GENETICS: RepositoryPin(commit=commit, files=self._github.download(pins.genetics_paths(commit)))
            }
        else:
            files = self._github.download(pins.export_paths(name, commit), pins.EXPORT_PARTS)
            if not {"history", "catch"} & set(files):
                raise web.NotFound(f"Its commit {commit[:10]} has no catch under data/.")
            change = {"exports": pin.exports | {name: RepositoryPin(commit=commit, files=files)}}
        lines.append(f"{_title(name)} moves to {commit[:10]}.")
        return pin.model_copy(update=change)

    def _fetch(self, source: Source) -> Path:
        return fetch(source, self.store, self.services.files)

    def _read(self, pin: Pin) -> Inputs:
        inputs = read_latest(pin, pl.DataFrame(schema=pins.GAUGE_DAYS), self._fetch, self.store)
        raise_errors(inputs.problems)
        return inputs

    def _compare(self, old: Pin, new: Pin) -> list[str]:
        earlier, columns = self._read(old), []
        changed = [role for role in new.files if old.files.get(role) not in (None, new.files[role])]
        try:
            for role in [role for role in changed if role not in TOO_LARGE_TO_COMPARE]:
                columns += _column_changes(self._fetch(old.sources[role]), self._fetch(new.sources[role]))
            inputs = self._read(new)
        except Exception as error:  # another's file may be wrong in any way
            if isinstance(error, BadInput) and not columns:
                raise
            cause = " ".join([*columns, str(error).splitlines()[0][:300] if str(error) else type(error).__name__])
            what = f"commit {new.commit[:10]}" if new.commit != old.commit else "the new files"
            raise SpringrunError(f"The layout of {what} is not one that springrun reads. {cause}") from None
        if emptied := [name for name in PREPARED if earlier.tables[name].height and inputs.tables[name].is_empty()]:
            raise SpringrunError(f"The new data give no rows for {', '.join(emptied)}. {' '.join(columns)}")
        return [
            *columns,
            *row_changes(earlier.tables, inputs.tables),
            *(note for note in inputs.notes if note not in earlier.notes),
        ]

    def _gauge_days(self, today: date, lines: list[str]) -> bytes | None:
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
        pl.concat(parts).sort("station", "date").write_parquet(content := io.BytesIO())
        return content.getvalue() if answered else None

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
    return "The genotypes' repository" if name == GENETICS else f"The {name.replace('_', ' ').title()} export"


def _column_changes(old: Path, new: Path) -> list[str]:
    before, after = (set(read_r(path).columns) for path in (old, new))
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
