"""A stage's fits, for criticism: choosing one by name, and their file of JSON and arrays, in which nothing can run."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from springrun.config.base import fold_name
from springrun.config.schema import Sampler, Thresholds
from springrun.errors import SpringrunError, suggest
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.engines import Tuning, choose_engine
from springrun.inference.programs import Program
from springrun.inference.sampling import Fit, FitName, Fitter, Observations, Recipe
from springrun.inference.whole_data import whole_data

if TYPE_CHECKING:
    from xarray import DataTree

FITS_FILE, INDEX = "recipes.zip", "index.json"
MOST_INLINE = 400  # numbers
ARRAY, TEXT = "$array", "$text"


class HasFits:
    """What a result offers ArviZ, whether it is in memory or in its folder."""

    if TYPE_CHECKING:

        @property
        def stan_fits(self) -> Mapping[FitName, Fit]: ...

    def idata(
        self, site: str | None = None, model: Any = None, method: str | None = None, prior: bool = True
    ) -> "DataTree":
        """One fit as ArviZ's whole data. Where the stage used a shortcut, Stan samples the same program now.

        Args:
            site: A site's code, or a stream for p2s. By default, the first.
            model: A compared model's name, or a run year for abundance. By default, the best or the newest.
            method: How spawners were counted, where a site has several counts.
            prior: Whether to draw the prior and its predictions too.

        Examples:
            >>> arviz_stats.loo(result.idata("ubc", "no_covariate", "redd"))
        """
        fits = self.stan_fits
        return whole_data(fits[choose_fit(fits, site, model, method)], prior)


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


def to_zip(fits: Mapping[FitName, Fit]) -> bytes:
    members: dict[str, bytes] = {}
    for at, fit in enumerate(fits.values()):
        members[f"{at}.json"] = json.dumps(_plain(fit, members), default=partial(_encode, members=members)).encode()
    members[INDEX] = json.dumps(list(fits)).encode()
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)  # with a fixed date and system, for equal bytes
            entry.create_system = 3
            # Draws hardly compress, and trying takes seconds.
            how = zipfile.ZIP_STORED if name.endswith(".draws.npy") else zipfile.ZIP_DEFLATED
            archive.writestr(entry, content, how, compresslevel=1)
    return buffer.getvalue()


def _plain(fit: Fit, members: dict[str, bytes]) -> dict[str, Any]:
    """A fit as JSON's types and arrays. Its program and draws go into `members`."""
    recipe = fit.recipe
    assert recipe and recipe.observations
    program = recipe.program
    as_they_are = ("data", "seed", "parameters", "also_checked", "coords", "group", "for_the_prior", "remark")
    return {name: getattr(recipe, name) for name in as_they_are} | {
        "program": {
            "name": program.name,
            "file": program.file,
            "added_parameters": program.added_parameters,
            "source": {TEXT: _stored(program.source.encode(), ".stan", members)},
            "priors": program.priors,
        },
        "engine": recipe.fitter.engine.name,
        "sampler": recipe.fitter.settings.model_dump(),
        "limits": recipe.fitter.limits.model_dump(),
        "observations": vars(recipe.observations),
        "tuning": asdict(recipe.tuning),
        "diagnostics": asdict(fit.diagnostics),
        "kept": {name: {ARRAY: _stored(_npy(values), ".draws.npy", members)} for name, values in fit.kept.items()},
    }


def _stored(content: bytes, suffix: str, members: dict[str, bytes]) -> str:
    """Adds a file to `members`, and gives its name. What several fits share is kept once."""
    name = hashlib.sha256(content).hexdigest()[:16] + suffix
    members[name] = content
    return name


def _npy(values: np.ndarray) -> bytes:
    np.save(buffer := io.BytesIO(), np.ascontiguousarray(values), allow_pickle=False)
    return buffer.getvalue()


def _encode(value: np.ndarray | np.generic, members: dict[str, bytes]) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if value.size <= MOST_INLINE:
        return {ARRAY: value.ravel().tolist(), "shape": value.shape, "dtype": value.dtype.name}
    return {ARRAY: _stored(_npy(value), ".npy", members)}


def _decode(stored: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    if TEXT in stored:
        return archive.read(stored[TEXT]).decode()
    if ARRAY not in stored:
        return stored
    if isinstance(stored[ARRAY], str):
        return np.load(io.BytesIO(archive.read(stored[ARRAY])), allow_pickle=False)
    return np.array(stored[ARRAY], stored["dtype"]).reshape(stored["shape"])


class StoredFits(Mapping[FitName, Fit]):
    """The fits in a stage's file. Each is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._opened() as archive:
            self._places = {FitName(*name): at for at, name in enumerate(json.loads(archive.read(INDEX)))}

    def __iter__(self) -> Iterator[FitName]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, name: FitName) -> Fit:
        place = self._places[name]
        with self._opened() as archive:
            stored = json.loads(archive.read(f"{place}.json"), object_hook=partial(_decode, archive=archive))
        kept, diagnostics = stored.pop("kept", {}), stored.pop("diagnostics", None)
        # Both engines sample one posterior, so a machine without CmdStan can open its fits.
        engine = choose_engine("auto" if stored.pop("engine") == "cmdstan" else "embedded")
        parts = {
            "fitter": Fitter(engine, Sampler(**stored.pop("sampler")), Thresholds(**stored.pop("limits"))),
            "program": Program(**stored["program"]),
            "observations": Observations(**stored["observations"]),
            "tuning": Tuning(**stored["tuning"]),
        }
        recipe = Recipe(**stored | parts)
        return Fit(kept, Diagnostics(**diagnostics), recipe=recipe, kept=kept) if kept else Fit.unsampled(recipe)

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self._path) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, FileNotFoundError):
            advice = "Run that stage again, or `dvc checkout`."
            raise SpringrunError(f"{self._path} is missing or damaged. {advice}") from None
