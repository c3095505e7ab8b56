"""A unit of work, and the key that names it by content."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache
from importlib.metadata import version
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np
import polars as pl
from pydantic import BaseModel

from springrun.code_graph import imported_files

P = ParamSpec("P")
T = TypeVar("T")
LIBRARIES = ("numpy", "scipy", "arviz-stats", "matplotlib", "polars")
UNDER_WAY = ContextVar("UNDER_WAY", default="")  # the label of the job that this thread is running


class Job(Generic[T]):
    """A call of a module-level function whose result depends on its arguments alone."""

    def __init__(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> None:
        self.function: Callable[..., T] = function
        self.args, self.kwargs = args, kwargs
        self.label = ""  # for its messages, and no part of its key

    def __call__(self) -> T:
        return self.function(*self.args, **self.kwargs)

    def key(self) -> str:
        return content_key(self)


def content_key(*values: Any) -> str:
    digest = hashlib.sha256(_library_versions())
    for chunk in _content(values):
        digest.update(len(chunk).to_bytes(8) + chunk)
    return digest.hexdigest()


def _content(value: Any) -> Iterator[bytes]:
    """Bytes that are equal for equal values, which pickles are not."""
    yield type(value).__name__.encode()
    if value is None or isinstance(value, str | int | float | bytes | date | np.generic):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield from (f"{value.dtype}{value.shape}".encode(), value.tobytes())
    elif isinstance(value, pl.DataFrame):
        yield from (str(value.schema).encode(), value.write_csv().encode())
    elif isinstance(value, BaseModel):
        # The code of its class counts too, since some settings compute, as `prior_numbers` does.
        yield from (value.model_dump_json().encode(), _code_version(type(value).__module__))
    elif isinstance(value, Job):
        yield from _content((value.function, value.args, value.kwargs))
    elif is_dataclass(value) and not isinstance(value, type):
        yield from _content([getattr(value, field.name) for field in fields(value) if field.compare])
    elif isinstance(value, Mapping | list | tuple):
        yield str(len(value)).encode()
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _content(item)
    elif callable(value):
        yield from (value.__qualname__.encode(), _code_version(value.__module__))
    else:
        raise TypeError(f"A job cannot take a {type(value).__name__}.")


@cache
def _library_versions() -> bytes:
    return " ".join(version(name) for name in LIBRARIES).encode()


@cache
def _code_version(module: str) -> bytes:
    """A hash of a module and of all that it imports from this package, so that edited code never meets stale fits."""
    sources = [path.read_text(encoding="utf-8") for path in imported_files(module)]
    return hashlib.sha256("".join(sorted(sources)).encode()).digest()
