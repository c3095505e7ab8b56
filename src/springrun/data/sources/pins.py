"""pins/: which release of the publishers' data `latest` means in this workspace, and the tables kept beside it."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import polars as pl
import yaml
from pydantic import BaseModel, Field, ValidationError

from springrun.config.yaml_files import checked_text
from springrun.data.schemas import PREPARED
from springrun.data.sources.download import Source
from springrun.data.sources.pinned import EXPORTS, LATEST_COMMIT, LATEST_REPOSITORY, SOURCES
from springrun.errors import SpringrunError
from springrun.files import sha256, write_atomically

FOLDER = "pins"
README = "`springrun update` writes here which data `dataset=latest` means. Commit it, to rerun a forecast later.\n"
GAUGE_DAYS = PREPARED["gauges"].empty().select(pl.lit(None, pl.String).alias("station"), pl.all()).schema
RESTORE = "Restore pins/ from git, or remove its files and run `springrun update`."


Commit = Annotated[str, Field(pattern=r"^[0-9a-f]{40}$")]
Sha256 = Annotated[str, Field(pattern=r"^[0-9a-f]{64}$")]
EXPORT_PARTS = ("history", "catch", "trap", "release", "recapture", "releasefish")
SINGLE_FILES = {
    "genetics": "genetics",
    "water_years": "water_years",
    "grandtab": "returns",
}  # repository: its file's role
SEASON_LISTS = {"seasons": "years_to_include_rst_data.rda", "model_years": "rst_model_years.rda"}  # a release has one


class RepositoryPin(BaseModel):
    commit: Commit
    files: dict[str, Sha256]  # by role


class Pin(RepositoryPin):
    """SRJPEdata's release, and all that is laid over it. An earlier release's pin has no exports, and gets none."""

    exports: dict[Annotated[str, Field(pattern=r"^[a-z_]+$")], RepositoryPin] = {}  # by programme
    genetics: RepositoryPin | None = None
    water_years: RepositoryPin | None = None
    grandtab: RepositoryPin | None = None
    gauges: Sha256 | None = None
    kept: dict[Literal["catch", "trials", "lengths"], Sha256] = {}  # weeks that the newest files have lost
    warnings: dict[str, str] = {}  # by repository: that the last update could not move it
    updated: date | None = None

    @classmethod
    def shipped(cls) -> "Pin":
        return cls(
            commit=LATEST_COMMIT,
            files={role: SOURCES["latest"][role].sha256 for role in moving_paths()},
            exports={name: RepositoryPin(commit=commit, files=files) for name, (commit, files) in EXPORTS.items()},
        )

    @property
    def sources(self) -> dict[str, Source]:
        """Of all but the exports."""
        moved = _sources(moving_paths(self.commit) | season_list_paths(self.commit), self.files)
        for name in SINGLE_FILES:
            if own := getattr(self, name):
                moved |= _sources(single_paths(name, own.commit), own.files)
        replaced = SEASON_LISTS if set(SEASON_LISTS) & set(self.files) else ()
        return {role: source for role, source in SOURCES["latest"].items() if role not in replaced} | moved

    def export_sources(self, programme: str) -> dict[str, Source]:
        own = self.exports[programme]
        return _sources(export_paths(programme, own.commit), own.files)


def _sources(paths: dict[str, str], hashes: dict[str, str]) -> dict[str, Source]:
    return {role: Source(path, hashes[role]) for role, path in paths.items() if role in hashes}


def moving_paths(commit: str = LATEST_COMMIT) -> dict[str, str]:
    """The files of `latest` that come from the publishers' newest commit, at this one."""
    newest = f"{LATEST_REPOSITORY}/{LATEST_COMMIT}/"
    own = {role: source.path for role, source in SOURCES["latest"].items() if source.path.startswith(newest)}
    return {role: path.replace(LATEST_COMMIT, commit) for role, path in own.items()}


def season_list_paths(commit: str) -> dict[str, str]:
    return {role: f"{LATEST_REPOSITORY}/{commit}/data/{name}" for role, name in SEASON_LISTS.items()}


def single_source(name: str) -> Source:
    """The one file that we read from this repository, as springrun ships it."""
    return SOURCES["latest"][SINGLE_FILES[name]]


def single_paths(name: str, commit: str) -> dict[str, str]:
    return {SINGLE_FILES[name]: single_source(name).path_at(commit)}


def export_repository(programme: str) -> str:
    return f"SRJPE/jpe-{programme.replace('_', '-')}-edi"


def export_paths(programme: str, commit: str) -> dict[str, str]:
    names = {part: f"current_year_{programme}_{part}.csv" for part in EXPORT_PARTS} | {"history": f"{programme}.zip"}
    return {part: f"{export_repository(programme)}/{commit}/data/{name}" for part, name in names.items()}


@dataclass(frozen=True)
class Pins:
    folder: Path

    def read(self) -> Pin:
        path = self.folder / "latest.yaml"
        if not path.is_file():
            return Pin.shipped()
        try:
            return Pin.model_validate(yaml.safe_load(checked_text(path)))
        except (yaml.YAMLError, ValidationError):
            raise SpringrunError(f"{path} is damaged. {RESTORE}") from None

    def _file(self, name: str, digest: str) -> Path:
        return self.folder / f"{name}-{digest[:12]}.parquet"

    def _table(self, name: str, digest: str) -> pl.DataFrame:
        path = self._file(name, digest)
        if not path.is_file() or sha256(path) != digest:
            raise SpringrunError(f"{path} is missing, or does not match its pin. {RESTORE}")
        return pl.read_parquet(path.read_bytes())

    def gauge_days(self) -> pl.DataFrame:
        digest = self.read().gauges
        return pl.DataFrame(schema=GAUGE_DAYS) if digest is None else self._table("gauges", digest)

    def kept(self) -> dict[str, pl.DataFrame]:
        return {name: self._table(f"kept-{name}", digest) for name, digest in self.read().kept.items()}

    def store(self, name: str, table: pl.DataFrame) -> str:
        """Writes a table beside the pin, and gives its hash. It counts only once a pin names it."""
        table.rechunk().write_parquet(content := io.BytesIO())
        digest = hashlib.sha256(content.getvalue()).hexdigest()
        write_atomically(self._file(name, digest), content.getvalue())
        return digest

    def write(self, pin: Pin, gauge_days: pl.DataFrame | None, kept: Mapping[str, pl.DataFrame] | None = None) -> None:
        """The pin is replaced last and at once, so an interruption leaves the old one working.

        Where `gauge_days` or `kept` is None, the pin's own stands.
        """
        if gauge_days is not None:
            pin = pin.model_copy(update={"gauges": self.store("gauges", gauge_days)})
        if kept is not None:
            pin = pin.model_copy(
                update={"kept": {name: self.store(f"kept-{name}", rows) for name, rows in kept.items()}}
            )
        write_atomically(self.folder / "latest.yaml", yaml.safe_dump(pin.model_dump(), sort_keys=False).encode())
        named = {self._file(f"kept-{name}", digest) for name, digest in pin.kept.items()}
        named.add(self._file("gauges", pin.gauges or ""))
        for earlier in {*self.folder.glob("gauges-*.parquet"), *self.folder.glob("kept-*.parquet")} - named:
            earlier.unlink()
