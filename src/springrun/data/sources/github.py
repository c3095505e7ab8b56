"""Commits and files from the publishers' and programmes' repositories."""

import csv
import hashlib
import io
import json
import os
import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlsplit

from springrun.data.sources import web
from springrun.data.sources.download import Source, stored_at
from springrun.data.sources.gauge_services import Services
from springrun.errors import SpringrunError
from springrun.files import write_atomically

TOKEN_HOSTS = ("api.github.com", "127.0.0.1", "localhost")  # never a stand-in on another machine


@dataclass(frozen=True)
class GitHub:
    services: Services
    store: Path

    def commit(self, repository: str, ref: str) -> str:
        if re.fullmatch(r"[0-9a-f]{40}", ref):
            return ref
        url = f"{self.services.github}/repos/{repository}/commits/{quote(ref, safe='')}"
        return str(json.loads(web.get(url, fault=_not_a_commit, headers=self._authorisation()))["sha"])

    def _authorisation(self) -> dict[str, str] | None:
        token = os.environ.get("GITHUB_TOKEN", "").strip()
        if not token or urlsplit(self.services.github).hostname not in TOKEN_HOSTS:
            return None
        if not re.fullmatch(r"[!-~]+", token):
            raise SpringrunError("GITHUB_TOKEN holds characters that no token has. Set it again, or unset it.")
        return {"Authorization": f"Bearer {token}"}

    def download(self, paths: dict[str, str], optional: tuple[str, ...] = ()) -> dict[str, str]:
        """Stores the files, and gives their SHA-256 by role. An `optional` one may not exist."""
        hashes = {}
        for role, path in paths.items():
            try:
                content = self._content(path)
            except web.NotFound:
                if role in optional:
                    continue
                raise
            hashes[role] = hashlib.sha256(content).hexdigest()
            write_atomically(stored_at(Source(path, hashes[role]), self.store), content)
        return hashes

    def _content(self, path: str) -> bytes:
        """A mirror that has a commit is taken to have all of it that matters."""
        mirror = os.environ.get("SPRINGRUN_MIRROR")
        if not (mirror and Path(mirror, *path.split("/")[:3]).is_dir()):
            return web.get(f"{self.services.files}/{path}", fault=partial(_not_the_file, path))
        if not Path(mirror, path).is_file():
            raise web.NotFound(f"SPRINGRUN_MIRROR has no {path}.")
        content = Path(mirror, path).read_bytes()
        if fault := _not_the_file(path, content):
            raise web.NotFetched(f"Could not read {path} from SPRINGRUN_MIRROR: {fault}.")
        return content


def _not_the_file(path: str, body: bytes) -> str | None:
    """What a parser would not notice. It reads a web page as a table of one column, and pads a last row."""
    if not body.strip():
        return "the file is empty"
    if body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return "the reply is a web page, and not the file"
    if path.endswith(".csv") and not body.endswith((b"\n", b"\r")):
        header, *rows = csv.reader(io.StringIO(body.decode("latin-1"), newline=""))
        if not rows or len(rows[-1]) < len(header):
            return "the file is cut short"
    return None


def _not_a_commit(body: bytes) -> str | None:
    try:
        return None if re.fullmatch(r"[0-9a-f]{40}", json.loads(body)["sha"]) else "the reply names no commit"
    except (ValueError, KeyError, TypeError):
        return "the reply is not GitHub's description of a commit"
