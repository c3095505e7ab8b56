"""The files that a module's results can depend on: itself, and all that it imports from this package."""

from functools import cache
from pathlib import Path

import grimp

from springrun.workspace import PACKAGE


@cache
def _import_graph() -> grimp.ImportGraph:
    return grimp.build_graph("springrun", cache_dir=None)


def imported_files(module: str) -> set[Path]:
    """The source of a module such as "springrun.models.p2s.model", and of what it imports, directly or not.

    A module of another package has none here: the version of its library stands for it.
    """
    graph = _import_graph()
    if module not in graph.modules:
        return set()
    return {_file_of(name) for name in {module, *graph.find_upstream_modules(module)}}


def _file_of(module: str) -> Path:
    path = PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
