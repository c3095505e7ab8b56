"""Keeping Numba's compiled code between runs, so that it is never stale and never trusted when damaged.

Numba watches only a loop's own file, and fails on a cache that it cannot read or write. So each loop gets a folder
named by the text of all the files that it imports, and the folder's contents are checked before Numba reads them.
"""

import hashlib
import inspect
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from springrun.code_graph import imported_files
from springrun.files import sha256, write_atomically
from springrun.workspace import Workspace

SEAL = "contents.sha256"


class CachedLoop:
    """A function that fills in its array arguments, compiled on first use."""

    def __init__(self, function: Callable[..., None], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._compiled: Any = None
        self._folder: Path | None = None

    def __call__(self, *arguments: Any) -> None:
        if self._compiled is None:
            self._first_call(arguments)
            return
        versions = len(self._compiled.overloads)
        self._compiled(*arguments)
        if self._folder and len(self._compiled.overloads) > versions:  # these types were new to it
            with suppress(OSError):
                _seal(self._folder)

    def _first_call(self, arguments: tuple[Any, ...]) -> None:
        types = tuple(map(numba.typeof, arguments))
        for folder in self._folders():
            with suppress(OSError):
                self._compiled, self._folder = self._compile_in(folder, types), folder
                break
        else:
            self._compiled = numba.njit(**self._options)(self._function)
        self._compiled(*arguments)

    def _folders(self) -> Iterator[Path]:
        """Where the compiled code may be kept, best first."""
        file = Path(inspect.getfile(self._function))
        sources = sorted(path.read_bytes() for path in imported_files(file))
        digest = hashlib.sha256(b"".join([os.fsencode(file), *sources])).hexdigest()
        name = f"{self._function.__name__}-{digest[:16]}"
        yield Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("springrun") / "numba") / name
        yield Workspace.find().cache / "numba" / name

    def _compile_in(self, folder: Path, types: tuple[Any, ...]) -> Any:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if folder.exists() and not _is_whole(folder):
                shutil.rmtree(folder)
            _seal(folder)  # which fails if the folder is read-only
            settings: Any = numba.config
            usual, settings.CACHE_DIR = settings.CACHE_DIR, str(folder)
            try:
                compiled = numba.njit(cache=True, **self._options)(self._function)
            finally:
                settings.CACHE_DIR = usual
            compiled.compile(types)
            _seal(folder)
        return compiled


def _contents(folder: Path) -> bytes:
    return " ".join(sha256(path) for path in sorted(folder.rglob("*.nb[ic]"))).encode()


def _seal(folder: Path) -> None:
    write_atomically(folder / SEAL, _contents(folder))


def _is_whole(folder: Path) -> bool:
    return (folder / SEAL).is_file() and (folder / SEAL).read_bytes() == _contents(folder)
