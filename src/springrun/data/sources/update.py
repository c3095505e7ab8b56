"""Bringing `latest` up to date: everything is fetched and checked before the pin moves."""

import hashlib
import io
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.prepare.overlay import key_of
from springrun.data.problems import raise_errors
from springrun.data.schemas import PREPARED, Tables
from springrun.data.sources import web
from springrun.data.sources.download import Source, fetch, stored_at
from springrun.data.sources.gauge_services import Services, fetch_days
from springrun.data.sources.pinned import LATEST_REPOSITORY
from springrun.data.sources.pins import Pin, Pins, moving_paths
from springrun.data.sources.published import read_published
from springrun.data.sources.r_files import read_r
from springrun.data.sources.stations import STATIONS
from springrun.errors import SpringrunError
from springrun.files import write_atomically

col = pl.col
REVISED_WITHIN = timedelta(days=180)  # the agencies approve provisional readings over about this long
FIRST_GAUGE_DAY = date(2023, 1, 1)  # the published gauges end that May
TOO_LARGE_TO_COMPARE = ("daily_catch",)


@dataclass(frozen=True)
class Update:
    pins: Pins
    store: Path
    settings: Dataset
    services: Services

    def run(self, ref: str, gauges: bool, today: date) -> list[str]:
        """Returns what changed, in words."""
        old = self.pins.read()
        commit = self._commit(ref)
        pin, lines = old, [f"The publishers' data are still at {commit[:10]}."]
        if commit != old.commit:
            pin = Pin(commit=commit, files=self._download(commit), gauges=old.gauges)
            lines = [f"The publishers' data move from {old.commit[:10]} to {commit[:10]}.", *self._compare(old, pin)]
        content = None
        if gauges:
            content = self._gauge_days(today, lines)
            pin = pin.model_copy(update={"gauges": hashlib.sha256(content).hexdigest()})
        if pin != old:
            self.pins.write(pin.model_copy(update={"updated": today}), content)
        return lines

    def _commit(self, ref: str) -> str:
        if re.fullmatch(r"[0-9a-f]{40}", ref):
            return ref
        url = f"{self.services.github}/repos/{LATEST_REPOSITORY}/commits/{quote(ref, safe='')}"
        return str(json.loads(web.get(url, fault=_not_a_commit))["sha"])

    def _download(self, commit: str) -> dict[str, str]:
        hashes, mirror = {}, os.environ.get("SPRINGRUN_MIRROR")
        for role, path in moving_paths(commit).items():
            mirrored = mirror and Path(mirror, path).is_file()
            content = Path(mirror or "", path).read_bytes() if mirrored else web.get(f"{self.services.files}/{path}")
            hashes[role] = hashlib.sha256(content).hexdigest()
            write_atomically(stored_at(Source(path, hashes[role]), self.store), content)
        return hashes

    def _files(self, pin: Pin) -> dict[str, Path]:
        return {role: fetch(source, self.store, self.services.files) for role, source in pin.sources.items()}

    def _compare(self, old: Pin, new: Pin) -> list[str]:
        before, after = self._files(old), self._files(new)
        changed = [role for role in new.files if new.files[role] != old.files.get(role)]
        columns: list[str] = []
        try:
            for role in [role for role in changed if role not in TOO_LARGE_TO_COMPARE]:
                columns += _column_changes(before[role], after[role])
            inputs = read_published(after, self.store)
            raise_errors(inputs.problems)
        except Exception as error:  # another's file may be wrong in any way
            cause = " ".join([*columns, str(error).splitlines()[0][:300] if str(error) else type(error).__name__])
            raise SpringrunError(
                f"The layout of commit {new.commit[:10]} is not one that springrun reads. {cause}"
            ) from None
        earlier = read_published(before, self.store).tables
        if emptied := [name for name in PREPARED if earlier[name].height and inputs.tables[name].is_empty()]:
            raise SpringrunError(
                f"Commit {new.commit[:10]} gives no rows for {', '.join(emptied)}. {' '.join(columns)}"
            )
        return [*columns, *row_changes(earlier, inputs.tables)]

    def _gauge_days(self, today: date, lines: list[str]) -> bytes:
        held, parts = self.pins.gauge_days(), []
        for station, place in (STATIONS | self.settings.stations).items():
            own = held.filter(station=station)
            first = max(own["date"]) - REVISED_WITHIN if own.height else FIRST_GAUGE_DAY
            days, remarks = fetch_days(station, place, (first, today), self.settings, self.services)
            new = days.join(own, on="date", how="anti").height
            revised = days.join(own, on=days.columns, how="anti", nulls_equal=True).height - new
            parts.append(pl.concat([own.join(days, on="date", how="anti"), days]))
            newest = f", to {max(parts[-1]['date'])}" if parts[-1].height else ""
            lines += [
                f"{place.stream.title()} ({station.upper()}): {new:,} new days and {revised:,} revised{newest}.",
                *remarks,
            ]
        pl.concat(parts).sort("station", "date").write_parquet(content := io.BytesIO())
        return content.getvalue()


def _not_a_commit(body: bytes) -> str | None:
    try:
        return None if re.fullmatch(r"[0-9a-f]{40}", json.loads(body)["sha"]) else "the reply names no commit"
    except (ValueError, KeyError, TypeError):
        return "the reply is not GitHub's description of a commit"


def _column_changes(old: Path, new: Path) -> list[str]:
    before, after = (set(read_r(path).columns) for path in (old, new))
    changes = {"no longer has": before - after, "now has": after - before}
    return [f"{new.name} {verb} {', '.join(sorted(names))}." for verb, names in changes.items() if names]


def row_changes(old: Tables, new: Tables) -> Iterator[str]:
    for name, schema in PREPARED.items():
        key = list(schema.key) or key_of(name)
        before, after = old[name], new[name]
        added, dropped = (
            a.join(b, on=key, how="anti", nulls_equal=True).height for a, b in ((after, before), (before, after))
        )
        both = before.join(after, on=key, nulls_equal=True) if schema.key else pl.DataFrame()
        revised = {
            column: count
            for column in before.columns
            if f"{column}_right" in both.columns and (count := both[column].ne_missing(both[f"{column}_right"]).sum())
        }
        if added or dropped or revised:
            listed = ", ".join(f"{column} in {count:,}" for column, count in revised.items()) or "nothing"
            unit = "weeks" if name in ("catch", "trials") else "rows"
            yield f"{name}: {added:,} new {unit} and {dropped:,} removed; revised: {listed}."
