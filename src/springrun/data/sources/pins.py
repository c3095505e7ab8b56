"""pins/: which release of the publishers' data `latest` means in this workspace, and the gauge days fetched for it."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
import yaml
from pydantic import BaseModel, Field, ValidationError

from springrun.data.schemas import PREPARED
from springrun.data.sources.download import Source
from springrun.data.sources.pinned import LATEST_COMMIT, LATEST_REPOSITORY, SOURCES
from springrun.errors import SpringrunError
from springrun.files import sha256, write_atomically

FOLDER = "pins"
README = "`springrun update` writes here which data `dataset=latest` means. Commit it, to rerun a forecast later.\n"
GAUGE_DAYS = PREPARED["gauges"].empty().select(pl.lit(None, pl.String).alias("station"), pl.all()).schema
RESTORE = "Restore pins/ from git, or remove its files and run `springrun update`."


class Pin(BaseModel):
    commit: str = Field(pattern=r"^[0-9a-f]{40}$")
    files: dict[str, str]  # SHA-256, by role
    gauges: str | None = Field(default=None, pattern=r"^[0-9a-f]{64}$")
    updated: date | None = None

    @classmethod
    def shipped(cls) -> "Pin":
        return cls(commit=LATEST_COMMIT, files={role: SOURCES["latest"][role].sha256 for role in moving_paths()})

    @property
    def sources(self) -> dict[str, Source]:
        moved = {
            role: Source(path, self.files[role])
            for role, path in moving_paths(self.commit).items()
            if role in self.files
        }
        return SOURCES["latest"] | moved


def moving_paths(commit: str = LATEST_COMMIT) -> dict[str, str]:
    """The files of `latest` that come from the publishers' newest commit, at this one."""
    newest = f"{LATEST_REPOSITORY}/{LATEST_COMMIT}/"
    own = {role: source.path for role, source in SOURCES["latest"].items() if source.path.startswith(newest)}
    return {role: path.replace(LATEST_COMMIT, commit) for role, path in own.items()}


@dataclass(frozen=True)
class Pins:
    folder: Path

    def read(self) -> Pin:
        path = self.folder / "latest.yaml"
        if not path.is_file():
            return Pin.shipped()
        try:
            return Pin.model_validate(yaml.safe_load(path.read_bytes()))
        except (yaml.YAMLError, ValidationError):
            raise SpringrunError(f"{path} is damaged. {RESTORE}") from None

    def _gauge_file(self, digest: str) -> Path:
        return self.folder / f"gauges-{digest[:12]}.parquet"

    def gauge_days(self) -> pl.DataFrame:
        if (digest := self.read().gauges) is None:
            return pl.DataFrame(schema=GAUGE_DAYS)
        path = self._gauge_file(digest)
        if not path.is_file() or sha256(path) != digest:
            raise SpringrunError(f"{path} is missing, or does not match its pin. {RESTORE}")
        return pl.read_parquet(path.read_bytes())

    def write(self, pin: Pin, gauge_days: bytes | None) -> None:
        """The pin is replaced last and at once, so an interruption leaves the old one working."""
        kept = self._gauge_file(pin.gauges) if pin.gauges else None
        if kept and gauge_days:
            write_atomically(kept, gauge_days)
        write_atomically(self.folder / "latest.yaml", yaml.safe_dump(pin.model_dump(), sort_keys=False).encode())
        for earlier in set(self.folder.glob("gauges-*.parquet")) - {kept}:
            earlier.unlink()
