"""The loops that Numba compiles: their options, their exp and log, and keeping them on disk between commands."""

import hashlib
import inspect
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba import njit, types
from numba.extending import overload
from platformdirs import user_cache_path

from springrun.code_graph import imported_files
from springrun.files import sha256, write_atomically
from springrun.workspace import Workspace

SEAL = "contents.sha256"
# No fastmath: it lets freshly compiled code round otherwise than the same code loaded from the cache.
# Nothing is allocated, so no array's references need counting.
_OPTIONS: Any = {"error_model": "numpy", "_nrt": False}
_INNER = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

step = njit(**_INNER)  # called from compiled code alone
formula = njit(forceinline=True, **_INNER)  # likewise, from within a loop

F = np.float32
LN_2 = math.log(2)
LEAST_LOG, MOST_LOG = F(-87), F(88)  # the range of single precision
MANTISSA_BITS, EXPONENT_BIAS, ROOT_HALF_BITS = 23, 127, 0x3F3504F3


# Keeping Numba's compiled code between runs, so that it is never stale and never trusted when damaged. Numba watches
# only a loop's own file, and fails on a cache that it cannot read or write. So each loop gets a folder named by the
# text of all the files that it imports, and the folder's contents are checked before Numba reads them.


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
        sources = sorted(
            path.read_bytes() for path in {file, Path(__file__), *imported_files(self._function.__module__)}
        )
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


entry_point = partial(CachedLoop, options=_OPTIONS | {"nogil": True, "no_cfunc_wrapper": True})  # called from Python


def exp(x: Any) -> Any:
    """In single precision, a series that the processor works out for eight numbers at once, unlike the C library's."""
    return math.exp(x)


def log(x: Any) -> Any:
    """Likewise, for a positive number."""
    return math.log(x)


def _single_exp(x: Any) -> Any:
    within = LEAST_LOG if x < LEAST_LOG else MOST_LOG if x > MOST_LOG else x
    doublings = np.int32(within * F(1 / LN_2) + F(EXPONENT_BIAS + 0.5))
    power_of_two = np.int32(doublings << MANTISSA_BITS).view(F)
    r = within - F(np.int32(doublings - EXPONENT_BIAS)) * F(LN_2)
    from_cube = F(1 / 6) + r * (F(1 / 24) + r * (F(1 / 120) + r * F(1 / 720)))
    return power_of_two * (F(1) + r * (F(1) + r * (F(1 / 2) + r * from_cube)))


def _single_log(x: Any) -> Any:
    bits = F(x).view(np.int32)
    doublings = np.int32(np.int32(bits - ROOT_HALF_BITS) >> MANTISSA_BITS)
    rest = np.int32(bits - (doublings << MANTISSA_BITS)).view(F)  # within a factor of root two of 1
    s = (rest - F(1)) / (rest + F(1))
    q = s * s
    return F(doublings) * F(LN_2) + s * (F(2) + q * (F(2 / 3) + q * (F(2 / 5) + q * F(2 / 7))))


@overload(exp, jit_options=_OPTIONS | {"forceinline": True})
def _compiled_exp(x: Any) -> Callable[[Any], Any]:
    return _single_exp if x == types.float32 else exp


@overload(log, jit_options=_OPTIONS | {"forceinline": True})
def _compiled_log(x: Any) -> Callable[[Any], Any]:
    return _single_log if x == types.float32 else log
