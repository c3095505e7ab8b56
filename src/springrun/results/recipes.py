"""A stage's recipes: choosing one by name, and their file. It holds JSON and plain arrays, and nothing that can run."""

import hashlib
import io
import json
import zipfile
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from springrun.config.base import fold_name
from springrun.config.schema import Sampler, Thresholds
from springrun.errors import SpringrunError, suggest
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.recipe import FitName, Observations, Recipe

Recipes = Mapping[FitName, Callable[[], Recipe]]  # each is made when it is asked for
FILE, INDEX = "recipes.zip", "index.json"
MOST_INLINE = 400  # numbers
ARRAY, TEXT = "$array", "$text"


def choose_fit(names: Collection[FitName], site: str | None, model: object, method: str | None) -> FitName:
    """The first that matches what is given. A stage lists each site's best model first."""
    if not names:
        raise SpringrunError(
            "These results have no Stan fit to open. If an earlier release made them, run the stage again."
        )
    found = list(names)
    for part, wanted in (("site", site), ("method", method), ("model", model)):
        if wanted is not None:
            matching = [name for name in found if fold_name(getattr(name, part) or "") == fold_name(wanted)]
            shared = [name for name in found if part == "site" and name.site is None]
            if not (matching or shared):
                known = {getattr(name, part) for name in found} - {None}
                raise SpringrunError(f"No fit has the {part} '{wanted}'. {suggest(str(wanted), known)}")
            found = matching or shared
    return found[0]


def to_zip(recipes: Recipes) -> bytes:
    members: dict[str, bytes] = {}
    for at, make in enumerate(recipes.values()):
        members[f"{at}.json"] = json.dumps(_plain(make(), members), default=partial(_encode, members=members)).encode()
    members[INDEX] = json.dumps(list(recipes)).encode()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # with a fixed date and system, for equal bytes
            entry.create_system = 3
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def _plain(recipe: Recipe, members: dict[str, bytes]) -> dict[str, Any]:
    program = recipe.program
    described = {"name": program.name, "file": program.file, "added_parameters": program.added_parameters}
    source = {TEXT: _stored(program.source.encode(), ".stan", members)}
    return {own.name: getattr(recipe, own.name) for own in fields(recipe)} | {
        "program": described | {"source": source, "priors": program.priors},
        "sampler": recipe.sampler.model_dump(),
        "limits": recipe.limits.model_dump(),
        "observations": vars(recipe.observations),
        "tuning": asdict(recipe.tuning),
    }


def _stored(content: bytes, suffix: str, members: dict[str, bytes]) -> str:
    """What several recipes share is kept once."""
    name = hashlib.sha256(content).hexdigest()[:16] + suffix
    members[name] = content
    return name


def _encode(value: np.ndarray | np.generic, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.size <= MOST_INLINE:
        return {ARRAY: value.ravel().tolist(), "shape": value.shape, "dtype": value.dtype.name}
    np.save(buffer := io.BytesIO(), np.ascontiguousarray(value), allow_pickle=False)
    return {ARRAY: _stored(buffer.getvalue(), ".npy", members)}


def _decode(stored: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    if TEXT in stored:
        return archive.read(stored[TEXT]).decode()
    if ARRAY not in stored:
        return stored
    if isinstance(stored[ARRAY], str):
        return np.load(io.BytesIO(archive.read(stored[ARRAY])), allow_pickle=False)
    return np.array(stored[ARRAY], stored["dtype"]).reshape(stored["shape"])


def read_zip(path: Path) -> Recipes:
    try:
        archive = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
        if archive.testzip():
            raise zipfile.BadZipFile
        names = json.loads(archive.read(INDEX))
    except (zipfile.BadZipFile, KeyError, ValueError, FileNotFoundError):
        raise SpringrunError(f"{path} is missing or damaged. Run that stage again, or `dvc checkout`.") from None
    return {FitName(*name): partial(_read_recipe, archive, at) for at, name in enumerate(names)}


def _read_recipe(archive: zipfile.ZipFile, at: int) -> Recipe:
    stored = json.loads(archive.read(f"{at}.json"), object_hook=partial(_decode, archive=archive))
    kinds = {
        "program": Program,
        "sampler": Sampler,
        "limits": Thresholds,
        "observations": Observations,
        "tuning": Tuning,
    }
    return Recipe(**stored | {name: kind(**stored[name]) for name, kind in kinds.items()})
