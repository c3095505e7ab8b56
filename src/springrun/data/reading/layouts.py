"""The layouts in conf/layouts/: each programme's headers, its codes, and the columns that do not matter."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from springrun.config.base import Settings
from springrun.config.inputs import Codes, Dataset
from springrun.config.yaml_files import read_yaml
from springrun.data.schemas import AS_READ
from springrun.errors import SpringrunError, suggest
from springrun.workspace import Workspace, bundled

FOLDER = "layouts"
FLAGS = "flags"  # the codes of every column that says yes or no
SHARES_CODES = {"fish_origin": "origin"}
OPEN_MEANINGS = ("run",)  # a user may name a run of their own


class KnownLayout(Settings):
    """One file of conf/layouts/. docs/inputs.md explains its keys."""

    recognised_by: list[str] = []  # noqa: RUF012
    headers: dict[str, dict[str, list[str]]] = {}  # noqa: RUF012
    sums: dict[str, list[str]] = {}  # noqa: RUF012
    times: dict[str, tuple[str, str]] = {}  # noqa: RUF012
    codes: Codes = {}  # noqa: RUF012
    ignore: list[str] = []  # noqa: RUF012
    readings: dict[str, Any] = {}  # noqa: RUF012

    def recognises(self, header: Sequence[str]) -> bool:
        return not set(map(header_key, self.recognised_by)).isdisjoint(map(header_key, header))

    def headers_of(self, table: str, column: str) -> list[str]:
        groups = [columns for tables, columns in self.headers.items() if table in _tables_in(tables)]
        return [header_key(name) for columns in groups for name in columns.get(column, [])]


def _tables_in(key: str) -> list[str]:
    return key.replace(",", " ").split()


@cache
def header_key(text: str) -> str:
    """Headers match whatever their case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", text.lower())


def code_key(text: str) -> str:
    """The same for codes, though a + or a decimal point has a meaning in one."""
    return re.sub(r"(?<!\d)\.|[^\w+.?]|_", "", text.lower().replace("0,5", "0.5"))


def layout_files(own: bool = True) -> list[Path]:
    """The workspace's come first. One with a packaged layout's name adds to that one."""
    folders = [Workspace.find().conf / FOLDER] if own else []
    return list(
        dict.fromkeys(file for folder in [*folders, bundled("conf") / FOLDER] for file in sorted(folder.glob("*.yaml")))
    )


def known_layouts(settings: Dataset) -> list[KnownLayout]:
    """The publishers' files are read by the packaged layouts alone, so that a user's own cannot change them."""
    files = layout_files(own=settings.name != "latest" or settings.extra is not None)
    return [_read(file, file.stat().st_mtime_ns) for file in files]


@cache
def _read(file: Path, _modified: int) -> KnownLayout:
    try:
        layout = KnownLayout.model_validate(read_yaml(file) or {})
    except ValidationError as error:
        first = error.errors()[0]
        raise SpringrunError(
            f"conf/{FOLDER}/{file.name}, {'.'.join(map(str, first['loc']))}: {first['msg']}."
        ) from None
    for tables, columns in layout.headers.items():
        for table in _tables_in(tables):
            if table not in AS_READ:
                raise SpringrunError(f"conf/{FOLDER}/{file.name} names the table '{table}'. {suggest(table, AS_READ)}")
            for column in set(columns) - set(AS_READ[table].dtypes):
                advice = suggest(column, AS_READ[table].dtypes)
                raise SpringrunError(f"conf/{FOLDER}/{file.name}: {table} has no column '{column}'. {advice}")
    return layout


def in_order_for(header: Sequence[str], settings: Dataset) -> tuple[list[KnownLayout], list[KnownLayout]]:
    """The layouts that recognise a file by its header; and then the others, with the general ones first."""
    layouts = known_layouts(settings)
    own = [layout for layout in layouts if layout.recognises(header)]
    others = [layout for layout in layouts if not layout.recognises(header)]
    return own, sorted(others, key=lambda layout: bool(layout.recognised_by))


def ignored(header: Sequence[str], settings: Dataset) -> set[str]:
    """The keys of the headers that are known not to matter in this file."""
    own, others = in_order_for(header, settings)
    general = [layout for layout in others if not layout.recognised_by]
    return {
        header_key(name) for name in (*settings.ignore_columns, *(n for each in own + general for n in each.ignore))
    }


def meanings(column: str, is_flag: bool, header: Sequence[str], settings: Dataset) -> dict[str, str]:
    """What each code of a column means, by its `code_key`. The user's own codes win, and then the file's layout's."""
    own, others = in_order_for(header, settings)
    names = (column, SHARES_CODES.get(column, column), *([FLAGS] if is_flag else []))
    packaged = [each.codes.get(name, {}) for each in own + others for name in names]
    mine = settings.codes.get(column, {})
    known = {meaning for codes in packaged for meaning in codes}
    for meaning in set() if column in OPEN_MEANINGS else set(mine) - known:
        raise SpringrunError(f"dataset.codes.{column} has the meaning '{meaning}'. {suggest(meaning, known)}")
    wanted_runs = {run: [] for run in settings.daily.runs or []} if column == "run" else dict[str, list[str]]()
    # A code that a programme's layout gives another meaning, such as 1 for a whole cone, is only that programme's.
    general = [each.codes.get(name, {}) for each in others if not each.recognised_by for name in names]
    of_the_file = [each.codes.get(name, {}) for each in own for name in names]
    return _by_code([mine, *of_the_file, *general, *packaged, wanted_runs])


def _by_code(vocabularies: Iterable[dict[str, list[str]]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for vocabulary in vocabularies:
        for meaning, codes in vocabulary.items():
            for code in (meaning, *codes):
                found.setdefault(code_key(code), meaning.replace("_", " "))
    return found


def readings(settings: Dataset) -> dict[str, Any]:
    """The gauge layouts' lists and tables, by name. A workspace's add to the packaged ones."""
    merged: dict[str, Any] = {}
    for layout in reversed(known_layouts(settings)):
        for name, values in layout.readings.items():
            before = merged.get(name, type(values)())
            merged[name] = before | values if isinstance(values, dict) else list(dict.fromkeys([*before, *values]))
    return merged
