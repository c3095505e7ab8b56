"""Pinned downloads: checksummed, retried, written atomically, or read from a mirror."""

import hashlib
import os
import time
from dataclasses import dataclass
from pathlib import Path

import requests

from springrun.errors import SpringrunError
from springrun.files import sha256, write_atomically

PUBLISHER = "https://raw.githubusercontent.com"
ATTEMPTS = 3


@dataclass(frozen=True)
class Source:
    path: str  # <owner>/<repo>/<commit>/<path>
    sha256: str


def fetch(source: Source, store: Path, base_url: str = PUBLISHER, pause_s: float = 1.0) -> Path:
    """The verified local file."""
    if mirror := os.environ.get("SPRINGRUN_MIRROR"):
        path = Path(mirror) / source.path
        if not path.is_file():
            raise SpringrunError(f"SPRINGRUN_MIRROR has no {source.path}. Add it to {mirror}, or unset the variable.")
        if sha256(path) != source.sha256:
            raise SpringrunError(f"{path} does not match its pinned checksum. Copy it to the mirror again.")
        return path

    path = store / source.sha256[:16] / source.path.rsplit("/", 1)[-1]
    if path.is_file() and sha256(path) == source.sha256:
        return path
    url, cause = f"{base_url}/{source.path}", ""
    for attempt in range(ATTEMPTS):
        time.sleep(pause_s * attempt)
        try:
            response = requests.get(url, timeout=60)
        except requests.RequestException as error:
            cause = f"the connection failed ({type(error).__name__})"
            continue
        if response.ok and hashlib.sha256(response.content).hexdigest() == source.sha256:
            write_atomically(path, response.content)
            return path
        cause = "the file does not match its pinned checksum" if response.ok else f"HTTP {response.status_code}"
        if response.status_code == 404:
            break
    raise SpringrunError(f"Could not download {url}: {cause}. To read a local copy, set SPRINGRUN_MIRROR=DIR.")
