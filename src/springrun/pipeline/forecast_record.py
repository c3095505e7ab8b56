"""forecasts/: every forecast that was issued, and what changed from one to the next."""

import hashlib
import io
import re
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import BaseModel, ValidationError

from springrun.config.schema import Config
from springrun.data.schemas import PREPARED, Tables, with_new_columns
from springrun.errors import SpringrunError
from springrun.files import json_bytes, sha256, slug, write_atomically
from springrun.jobs.job import content_key
from springrun.models.forecast.known import known_tables
from springrun.pipeline.execute import all_code
from springrun.results.folder import StageFolder

col = pl.col
FOLDER = "forecasts"
WEEKLY = {"catch": "new catch", "trials": "new trials"}
UNTRACKED = ("lengths",)  # they come with the catch
SHARED = {  # any other table's change is "revised data"
    "river_flows": "flow",
    "flow_to_date": "flow",
    "covariates": "flow or temperature",
    "adults": "spawner counts",
    "returns": "spawner counts",
    "new_genotypes": "genotypes",
}
# These say which data to read, or how to show and compute the answer. They make no forecast a what-if.
OF_THE_DATA = re.compile(r"(dataset|engine|executor|tracking|forecast\.(as_of|thresholds|field_work))\b")
# These describe the programme, or how finely to sample. A season's first forecast may set them.
OF_THE_SET_UP = re.compile(
    r"(season|exclusions|run|seed|sampler|diagnostics|selection|hindcast|egg|p2s|experiment=debug|covariate_source"
    r"|\w+\.(draws|sweeps|folds|sites|separate_sites|min_years|min_weeks_sampled)|stock_recruit\.covariates)\b"
)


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
    # An earlier release's records lack these.
    code: str = ""  # a hash of springrun and of the Stan programs
    tables: dict[str, str] = {}  # SHA-256 of each table as it was known, which names its file under inputs/

    @classmethod
    def of(cls, data: StageFolder, forecast: StageFolder, tables: Tables, config: Config) -> "Issued":
        return cls.from_known(data, forecast, known_tables(tables, forecast.table("forecast")["as_of"][0], config))

    @classmethod
    def from_known(cls, data: StageFolder, forecast: StageFolder, known: Tables) -> "Issued":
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
            digests=_digests(known, first["run_year"]),
            code=content_key(all_code(), [program.sha256 for program in forecast.manifest.programs]),
        )

    @property
    def model_settings(self) -> dict[str, Any]:
        shown_only = dict.fromkeys(("as_of", "thresholds", "field_work"))
        return self.settings | {"dataset": None, "forecast": self.settings["forecast"] | shown_only}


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
            if key in old and key in new:
                yield "flow"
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


def keep(folder: Path, issued: Issued, known: Tables | None = None) -> Path:
    """With the `known` tables, a later forecast can make this one again. One that did not change is stored once."""
    digests = {}
    for name, frame in (known or {}).items():
        frame.rechunk().write_parquet(content := io.BytesIO())
        digests[name] = hashlib.sha256(content.getvalue()).hexdigest()
        write_atomically(_table_file(folder, digests[name]), content.getvalue())
    issued = issued.model_copy(update={"tables": digests})
    path = folder / f"{issued.dataset}-{issued.run_year}" / f"{issued.as_of}_made_{issued.made:%Y%m%dT%H%M%S%f}.json"
    write_atomically(path, json_bytes(issued.model_dump(mode="json")))
    return path


def _table_file(folder: Path, digest: str) -> Path:
    return folder / "inputs" / f"{slug(digest[:32])}.parquet"


def stored_tables(folder: Path, issued: Issued) -> Tables | None:
    """None unless every one is there, and whole."""
    files = {name: _table_file(folder, digest) for name, digest in issued.tables.items()}
    if not files or not all(path.is_file() and sha256(path) == issued.tables[name] for name, path in files.items()):
        return None
    tables = {name: with_new_columns(name, pl.read_parquet(path.read_bytes())) for name, path in files.items()}
    tables.setdefault("week_covariates", PREPARED["week_covariates"].empty())  # an earlier release had none
    return tables | {name: tables[name].drop("source") for name in WEEKLY}  # as in `known_tables`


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


def why_a_what_if(overrides: Sequence[str], config: Config, same_as_last: bool | None) -> str | None:
    """None for a forecast to keep. `same_as_last` is whether it has the last kept one's settings, if there is one.

    Settings in conf/ are the programme's own choice, so only the command line, or a scenario, makes a what-if.
    """
    if config.jpe.water_year_type:
        return "it assumes one kind of water year"
    changed = [word for word in (own.lstrip("+~") for own in overrides) if not OF_THE_DATA.match(word)]
    if same_as_last is None:
        changed = [word for word in changed if not OF_THE_SET_UP.match(word)]
    return f"it sets {', '.join(changed)}" if changed and not same_as_last else None
