"""Finished jobs on disk, by content."""

import contextlib
import hashlib
import time
from dataclasses import dataclass
from pathlib import Path

from springrun.files import write_atomically

SECONDS_PER_DAY = 86_400


@dataclass(frozen=True)
class FitCache:
    folder: Path

    def get(self, key: str) -> bytes | None:
        """A damaged entry counts as absent."""
        path = self.folder / key[:2] / key
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        with contextlib.suppress(OSError):
            path.touch()  # pruning goes by last use
        return stored[32:]

    def put(self, key: str, content: bytes) -> None:
        write_atomically(self.folder / key[:2] / key, hashlib.sha256(content).digest() + content)

    def entries(self) -> list[tuple[float, int, Path]]:
        """Last use, size and path, newest first."""
        found = []
        for path in self.folder.glob("*/*"):
            with contextlib.suppress(FileNotFoundError):  # another command may be renaming it
                found.append((path.stat().st_mtime, path.stat().st_size, path))
        return sorted(found, reverse=True)

    def prune(self, max_bytes: float, max_days: float) -> tuple[int, int]:
        """Remove the least recently used entries. Returns their number and size."""
        total, removed = 0, []
        for used, size, path in self.entries():
            total += size
            if total > max_bytes or time.time() - used > max_days * SECONDS_PER_DAY:
                path.unlink(missing_ok=True)
                removed.append(size)
        return len(removed), sum(removed)
