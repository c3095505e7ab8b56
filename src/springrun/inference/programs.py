"""Stan programs as self-contained text, so that a change to an include changes the cache key."""

import re
from dataclasses import dataclass
from pathlib import Path

from springrun.workspace import bundled


@dataclass(frozen=True)
class Program:
    name: str
    source: str

    @classmethod
    def named(cls, name: str) -> "Program":
        return cls.read(bundled("stan") / f"{name}.stan")

    @classmethod
    def all(cls) -> list["Program"]:
        return [cls.read(path) for path in sorted(bundled("stan").glob("*.stan"))]

    @classmethod
    def read(cls, path: Path) -> "Program":
        def inline(file: Path) -> str:
            text = file.read_text(encoding="utf-8")
            return re.sub(r"(?m)^[ \t]*#include +(\S+)$", lambda match: inline(path.parent / match[1]), text)

        return cls(path.stem, inline(path))
