"""Pinned downloads: checksummed, retried, written atomically, or read from a mirror."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from springrun.data.sources import web
from springrun.errors import SpringrunError
from springrun.files import sha256, write_atomically

PUBLISHER = "https://raw.githubusercontent.com"
ATTEMPTS = web.ATTEMPTS


@dataclass(frozen=True)
class Source:
    path: str  # <owner>/<repo>/<commit>/<path>
    sha256: str

    @property
    def repository(self) -> str:
        return "/".join(self.path.split("/")[:2])

    @property
    def commit(self) -> str:
        return self.path.split("/")[2]

    def path_at(self, commit: str) -> str:
        return self.path.replace(self.commit, commit)


def stored_at(source: Source, store: Path) -> Path:
    return store / source.sha256[:16] / source.path.rsplit("/", 1)[-1]


def fetch(
    source: Source, store: Path, base_url: str = PUBLISHER, pause_s: float = 1.0, pulled: Path | None = None
) -> Path:
    """The verified local file. `pulled` is a folder in which DVC may have put it."""
    mirror, path = os.environ.get("SPRINGRUN_MIRROR"), stored_at(source, store)
    if mirror and (mirrored := Path(mirror) / source.path).is_file():
        if sha256(mirrored) != source.sha256:
            raise SpringrunError(f"{mirrored} does not match its pinned checksum. Copy it to the mirror again.")
        return mirrored
    if path.is_file() and sha256(path) == source.sha256:
        return path
    if pulled and (copy := pulled / path.name).is_file() and sha256(copy) == source.sha256:
        write_atomically(path, copy.read_bytes())
        return path
    if mirror:
        raise SpringrunError(f"SPRINGRUN_MIRROR has no {source.path}. Add it to {mirror}, or unset the variable.")

    def fault(body: bytes) -> str | None:
        return (
            None if hashlib.sha256(body).hexdigest() == source.sha256 else "the file does not match its pinned checksum"
        )

    try:
        write_atomically(path, web.get(f"{base_url}/{source.path}", pause_s=pause_s, fault=fault))
    except web.NotFetched as error:
        raise web.NotFetched(f"{error} To read a local copy, set SPRINGRUN_MIRROR=DIR.") from None
    return path
