"""Composed settings on disk, since Hydra takes a second to give the same ones again."""

import contextlib
import hashlib
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from springrun.files import write_atomically

# A resolver such as oc.env or now, or a search path, reads what is not in conf/.
_READS_ELSEWHERE = re.compile(r"\$\{\s*(?!oc\.select:)[\w.]+\s*:|searchpath")


def remembered(compose: Callable[[Sequence[str], Path], Any], overrides: Sequence[str], conf: Path, cache: Path) -> Any:
    files = {str(path.relative_to(conf)): path.read_bytes().decode("latin-1") for path in _yaml_files(conf)}
    question = json.dumps([list(overrides), files])
    if _READS_ELSEWHERE.search(question):
        return compose(overrides, conf)
    stored = cache / "settings" / f"{hashlib.sha256(question.encode()).hexdigest()}.json"
    with contextlib.suppress(OSError, ValueError):
        return json.loads(stored.read_bytes())
    params = compose(overrides, conf)
    with contextlib.suppress(OSError, TypeError):
        if json.loads(answer := json.dumps(params)) == params:  # JSON would turn a number used as a key into text
            write_atomically(stored, answer.encode())
    return params


def _yaml_files(folder: Path) -> list[Path]:
    """Unlike rglob, this follows a linked group, as Hydra does."""
    entries = sorted(folder.glob("*"))
    nested = [path for entry in entries if entry.is_dir() for path in _yaml_files(entry)]
    return [entry for entry in entries if entry.suffix == ".yaml" and entry.is_file()] + nested
