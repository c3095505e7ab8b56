"""Hashes, atomic writes and safe file names."""

import hashlib
import json
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """The system's error for a full disk names no file, so this gives it one."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, even if this process is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing_to(path):
            partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_sealed(path: Path, content: bytes) -> None:
    """For a file that can be made again, with its checksum beside it."""
    write_atomically(path, content)
    seal(path)


def seal(path: Path) -> None:
    write_atomically(_seal_of(path), sha256(path).encode())


def is_sealed(path: Path) -> bool:
    """False if the file is missing, or has changed since it was sealed."""
    try:
        return _seal_of(path).read_bytes() == sha256(path).encode()
    except OSError:
        return False


def _seal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")


def json_bytes(value: Any, sort_keys: bool = True) -> bytes:
    return (json.dumps(value, indent=2, sort_keys=sort_keys, ensure_ascii=False, allow_nan=False) + "\n").encode()


def slug(text: str) -> str:
    """A portable file name for a user's text. Different texts give different names."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_ ]{0,59}", text) and not re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", text):
        return text.replace(" ", "-")
    readable = re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[:40] or "x"
    return f"{readable}.{hashlib.sha256(text.encode()).hexdigest()[:8]}"
