"""forecasts/: every forecast that was issued, and what changed from one to the next."""

import hashlib
import io
import re
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import BaseModel, ValidationError

from springrun.config.inputs import DEFAULT_PATH
from springrun.config.schema import Config
from springrun.data.schemas import PREPARED, Tables, with_new_columns
from springrun.errors import SpringrunError
from springrun.files import json_bytes, sha256, slug, write_atomically
from springrun.jobs.job import content_key
from springrun.models.forecast.headline import PART, stored_headline
from springrun.pipeline.execute import all_code
from springrun.results.folder import StageFolder
from springrun.workspace import Workspace

col = pl.col
FOLDER = "forecasts"


# These say which data to read, or how to show and compute the answer. They make no forecast a what-if.
OF_THE_DATA = re.compile(r"(dataset|engine|executor|tracking|forecast\.(as_of|thresholds|field_work))\b")
# These describe the programme, or how finely to sample. A season's first forecast may set them.
OF_THE_SET_UP = re.compile(
    r"(season|exclusions|run|seed|sampler|diagnostics|selection|hindcast|egg|p2s|experiment=(debug|agency_scope)|covariate_source"
    r"|\w+\.(draws|sweeps|folds|sites|separate_sites|min_years|min_weeks_sampled)|stock_recruit\.covariates)\b"
)


class Estimate(BaseModel):
    name: str
    where: str  # at the trap, or at the Delta
    median: float
    q10: float
    q90: float
    part: float | None = None  # of the total, as the headline gives it


class Issued(BaseModel):
    made: datetime
    as_of: date
    run_year: int
    dataset: str
    springrun_version: str
    inputs: dict[str, str]  # SHA-256 of the files that were read
    settings: dict[str, Any]
    estimates: dict[str, Estimate]  # by site; the sum's key is "total"
    # An earlier release's records lack these.
    source: str | None = None  # for dataset=local: which folder of tables
    code: str = ""  # a hash of springrun and of the Stan programs
    tables: dict[str, str] = {}  # SHA-256 of each table as it was known, which names its file under inputs/

    @classmethod
    def of(cls, data: StageFolder, forecast: StageFolder, source: str | None) -> "Issued":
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
            source=source,
            code=content_key(all_code(), [program.sha256 for program in forecast.manifest.programs]),
        )

    @property
    def folder(self) -> str:
        """Within forecasts/. Each folder of a user's tables is another river, with a record of its own."""
        if self.source in (None, DEFAULT_PATH):
            return f"{self.dataset}-{self.run_year}"
        return f"{self.dataset}-{slug(self.source)}-{self.run_year}"

    def is_of_the_same_tables(self, other: "Issued") -> bool:
        if self.dataset != "local" or self.source is not None:
            return self.source == other.source
        # An earlier release recorded only the setting, and of an absolute path only its last part.
        return Path(self.settings["dataset"]["path"]).name == Path(other.settings["dataset"]["path"]).name

    @property
    def model_settings(self) -> dict[str, Any]:
        shown_only = dict.fromkeys(("as_of", "thresholds", "field_work", "backtest"))
        return self.settings | {"dataset": None, "forecast": self.settings["forecast"] | shown_only}


def source_of(config: Config, workspace: Workspace) -> str | None:
    """Names the folder of a user's tables, wherever the workspace is moved to."""
    if config.dataset.name != "local":
        return None
    path, root = Path(config.dataset.path).expanduser().resolve(), workspace.root.resolve()
    if path.is_relative_to(root):
        return path.relative_to(root).as_posix()
    return f"{path.name} {hashlib.sha256(str(path).encode()).hexdigest()[:6]}"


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
    for site, fish in stored_headline(tables).filter(figure=PART)["site", "fish"].rows():
        found[site].part = fish
    return found


def changes(old: Issued, new: Issued) -> pl.DataFrame:
    """Each estimate before and now. change.csv says why."""
    rows = []
    for site, now in new.estimates.items():
        before = old.estimates.get(site)
        before = before if before and before.where == now.where else None
        was, has_become = (before.median if before else None), now.median
        if before and before.part is not None and now.part is not None:
            was, has_become = before.part, now.part
        change = 100 * (has_become / was - 1) if was else None
        rows.append({"site_name": now.name, "at": now.where, "before": was, "now": has_become, "change_rel": change})
    return pl.DataFrame(rows, schema_overrides={"before": pl.Float64, "change_rel": pl.Float64})


def season_record(folder: Path, like: Issued) -> list[Issued]:
    """The forecasts of the same tables and season, by their dates, and then by when they were made."""
    found = []
    for name in {like.folder, f"{like.dataset}-{like.run_year}"}:  # an earlier release kept them all in the second
        for path in (folder / name).glob("*.json"):
            try:
                found.append(Issued.model_validate_json(path.read_bytes()))
            except ValidationError:
                raise SpringrunError(f"{path} is damaged. Restore it, or move it out of {FOLDER}/.") from None
    return sorted((own for own in found if own.is_of_the_same_tables(like)), key=lambda own: (own.as_of, own.made))


def keep(folder: Path, issued: Issued, known: Tables | None = None) -> Path:
    """With the `known` tables, a later forecast can make this one again. One that did not change is stored once."""
    digests = {}
    for name, frame in (known or {}).items():
        frame.rechunk().write_parquet(content := io.BytesIO())
        digests[name] = hashlib.sha256(content.getvalue()).hexdigest()
        write_atomically(_table_file(folder, digests[name]), content.getvalue())
    issued = issued.model_copy(update={"tables": digests})
    path = folder / issued.folder / f"{issued.as_of}_made_{issued.made:%Y%m%dT%H%M%S%f}.json"
    # Settings and tables keep their order, so that this forecast, when it is made again, finds its fits in the cache.
    write_atomically(path, json_bytes(issued.model_dump(mode="json"), sort_keys=False))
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
    return tables | {name: tables[name].drop("source") for name in ("catch", "trials")}  # as in `known_tables`


def week_by_week(record: list[Issued]) -> pl.DataFrame:
    """The last forecast made for each date."""
    newest = {issued.as_of: issued for issued in record}
    return pl.DataFrame(
        [
            {"as_of": day, **estimate.model_dump(exclude={"part"})}
            for day, issued in sorted(newest.items())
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
