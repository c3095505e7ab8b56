"""forecasts/: every forecast that was issued, and what changed from one to the next."""

import hashlib
from collections.abc import Iterator
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import BaseModel, ValidationError

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError
from springrun.files import json_bytes, write_atomically
from springrun.models.forecast.known import known_tables
from springrun.results.folder import StageFolder

col = pl.col
FOLDER = "forecasts"
WEEKLY = {"catch": "new catch", "trials": "new trials"}
UNTRACKED = ("lengths", "returns")  # lengths come with the catch, and returns move no estimate
SHARED = {"river_flows": "flow", "adults": "spawner counts"}  # any other table's change is "revised data"


class Estimate(BaseModel):
    name: str
    where: str  # at the trap, or at the Delta
    median: float
    q10: float
    q90: float


class Issued(BaseModel):
    made: datetime
    as_of: date
    run_year: int
    dataset: str
    springrun_version: str
    inputs: dict[str, str]  # SHA-256 of the files that were read
    settings: dict[str, Any]
    estimates: dict[str, Estimate]  # by site; the sum's key is "total"
    digests: dict[str, dict[str, str]]  # of what was known that day: by site, or "" for what all share

    @classmethod
    def of(cls, data: StageFolder, forecast: StageFolder, tables: Tables, config: Config) -> "Issued":
        first = forecast.table("forecast").row(0, named=True)
        return cls(
            made=datetime.now(),
            as_of=first["as_of"],
            run_year=first["run_year"],
            dataset=forecast.manifest.dataset,
            springrun_version=forecast.manifest.springrun_version,
            inputs=data.manifest.inputs | forecast.manifest.inputs,
            settings=data.manifest.config | forecast.manifest.config,
            estimates=_estimates(forecast.tables()),
            digests=_digests(known_tables(tables, first["as_of"], config), first["run_year"]),
        )

    @property
    def model_settings(self) -> dict[str, Any]:
        return self.settings | {"dataset": None, "forecast": self.settings["forecast"] | {"as_of": None}}


def _estimates(tables: Tables) -> dict[str, Estimate]:
    rows = tables["forecast"].filter(
        "preferred", ~col("model").str.starts_with("jpe"), ~col("model").str.starts_with("total_with")
    )
    found = {
        "total" if row["model"] == "total" else row["site"]: Estimate(name=row["site_name"], where="trap", **row)
        for row in rows.iter_rows(named=True)
    }
    for row in tables["jpe"].iter_rows(named=True) if "jpe" in tables else []:
        if row["site"] in found:
            found[row["site"]] = Estimate(
                name="JPE" if row["site"] == "total" else row["site_name"], where="Delta", **row
            )
    return found


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _digests(known: Tables, run_year: int) -> dict[str, dict[str, str]]:
    digests = {
        "": {name: _digest(frame.write_csv()) for name, frame in known.items() if name not in (*WEEKLY, *UNTRACKED)}
    }
    for table in WEEKLY:
        for (site,), rows in known[table].group_by("site", maintain_order=True):
            own = digests.setdefault(site, {})
            own[f"{table} earlier"] = _digest(rows.filter(col("run_year") < run_year).write_csv())
            for row in rows.filter(run_year=run_year).iter_rows(named=True):
                own[f"flow {table} {row['week']}"] = _digest(row.pop("flow_cfs", None))
                if row.get("count", 0) is not None:
                    own[f"{table} {row['week']}"] = _digest(row)
    return digests


def causes(old: Issued, new: Issued, site: str) -> list[str]:
    """What differs between the two forecasts' inputs, of those that bear on this trap."""
    found = list(_own_causes(old.digests.get(site, {}), new.digests.get(site, {})))
    found += [
        SHARED.get(name, "revised data")
        for name, digest in new.digests[""].items()
        if old.digests[""].get(name) != digest
    ]
    if (old.model_settings, old.springrun_version) != (new.model_settings, new.springrun_version):
        found.append("settings or version")
    return list(dict.fromkeys(found))


def _own_causes(old: dict[str, str], new: dict[str, str]) -> Iterator[str]:
    for key in [key for key in new | old if old.get(key) != new.get(key)]:
        kind = key.split()[0]
        if kind == "flow":
            yield from ["flow"] * (key in old and key in new)
        else:
            yield "revised data" if key in old or key.endswith("earlier") else WEEKLY[kind]


def changes(old: Issued, new: Issued) -> pl.DataFrame:
    rows = []
    for site, now in new.estimates.items():
        before = old.estimates.get(site)
        before = before if before and before.where == now.where else None
        sites = list(new.estimates) if site == "total" else [site]
        why = list(dict.fromkeys(cause for each in sites for cause in causes(old, new, each)))
        moved = before is None or before.median != now.median
        rows.append(
            {
                "site_name": now.name,
                "at": now.where,
                "before": before.median if before else None,
                "now": now.median,
                "change_rel": 100 * (now.median / before.median - 1) if before and before.median else None,
                "because": ", ".join(why) or ("other traps' data, or the date" if moved else "nothing changed"),
            }
        )
    return pl.DataFrame(rows, schema_overrides={"before": pl.Float64, "change_rel": pl.Float64})


def season_record(folder: Path, like: Issued) -> list[Issued]:
    """The forecasts of the same dataset and season up to its date, oldest first."""
    found = []
    for path in folder.glob(f"{like.dataset}-{like.run_year}/*.json"):
        try:
            found.append(Issued.model_validate_json(path.read_bytes()))
        except ValidationError:
            raise SpringrunError(f"{path} is damaged. Restore it, or move it out of {FOLDER}/.") from None
    return sorted((own for own in found if own.as_of <= like.as_of), key=lambda own: (own.as_of, own.made))


def keep(folder: Path, issued: Issued) -> Path:
    path = folder / f"{issued.dataset}-{issued.run_year}" / f"{issued.as_of}_made_{issued.made:%Y%m%dT%H%M%S%f}.json"
    write_atomically(path, json_bytes(issued.model_dump(mode="json")))
    return path


def week_by_week(record: list[Issued]) -> pl.DataFrame:
    """The last forecast made for each date."""
    newest = {issued.as_of: issued for issued in record}
    return pl.DataFrame(
        [
            {"as_of": day, **estimate.model_dump()}
            for day, issued in newest.items()
            for estimate in issued.estimates.values()
        ]
    )
