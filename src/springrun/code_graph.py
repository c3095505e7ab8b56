"""The files that a module's results can depend on, read from its imports."""

import re
from functools import cache
from pathlib import Path

from springrun.workspace import PACKAGE

_IMPORT = re.compile(r"from springrun\.([\w.]+) import (?:\(([^)]*)\)|(.*))")
_EXPORT = re.compile(r"from \.(\w+) import (?:\(([^)]*)\)|(.*))")


def _names(bracketed: str, bare: str) -> list[str]:
    return [item.split()[0] for item in (bracketed or bare).split(",") if item.strip()]


@cache
def _exports(package: Path) -> dict[str, Path]:
    """The module behind each name that a package's stub exports."""
    stub = package / "__init__.pyi"
    found = _EXPORT.findall(stub.read_text(encoding="utf-8")) if stub.is_file() else []
    return {name: package / f"{module}.py" for module, *names in found for name in _names(*names)}


@cache
def _imports(path: Path) -> set[Path]:
    text, candidates = path.read_text(encoding="utf-8"), set[Path]()
    for parent, *lists in _IMPORT.findall(text):
        base = PACKAGE.joinpath(*parent.split("."))
        candidates.update((base.with_suffix(".py"), base / "__init__.py"))
        for name in _names(*lists):
            candidates.add(_exports(base).get(name, base / f"{name}.py"))
            exports = _exports(base / name)  # of a package that was imported whole
            used = re.findall(rf"\b{name}\.(\w+)", text) if exports else []
            candidates.update(module for export, module in exports.items() if export in used)
    return {candidate for candidate in candidates if candidate.is_file()}


def imported_files(*starts: Path) -> set[Path]:
    """These files, and all that they import from this package, directly or not."""
    found: set[Path] = set()
    pending = [start for start in starts if start.is_file()]
    while pending:
        if (path := pending.pop()) not in found:
            found.add(path)
            pending += _imports(path)
    return found
