"""A stage's folder on disk: written whole or not at all, and described by its manifest."""

import hashlib
import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import polars as pl
from filelock import FileLock
from pydantic import BaseModel, ValidationError

from springrun.errors import SpringrunError, suggest
from springrun.files import json_bytes, sha256, slug, writing_to
from springrun.inference.sampling import Fit, FitName
from springrun.results import csv_tables
from springrun.results.draws import Posterior, read_netcdf
from springrun.results.stored_fits import FITS_FILE, HasFits, StoredFits

FORMAT_VERSION = 1
Files = dict[str, bytes]  # by their paths within a folder


class NamedTables(dict[str, pl.DataFrame]):
    """Tables by name. Calling it gives itself, so `tables["annual"]` and `tables()["annual"]` both work."""

    def __call__(self) -> Self:
        return self


class NoSuchTable(SpringrunError, KeyError):
    def __str__(self) -> str:
        return str(self.args[0])


def check_table(name: str, names: Any) -> None:
    if name not in names:
        raise NoSuchTable(f"There is no table '{name}'. {suggest(name, names)}")


class FigureEntry(BaseModel):
    file: str
    caption: str
    site: str | None
    model: str | None


class ProgramEntry(BaseModel):
    group: str  # of the configuration
    file: str
    sha256: str  # of its code and includes, without comments or spacing
    methods: list[str] = []  # by which the stage's fits of it were made


class Manifest(BaseModel):
    """Holds no clock time, duration or absolute path, so that equal inputs give equal bytes."""

    format_version: int = FORMAT_VERSION
    springrun_version: str
    stage: str
    dataset: str
    skipped: str | None = None
    config: dict[str, Any]
    seed: int | None = None
    engine: dict[str, str] | None = None  # None when Stan sampled nothing
    programs: list[ProgramEntry] = []
    inputs: dict[str, str] = {}
    own_files: dict[str, str] = {}  # of a model that a user made: its Python and its table
    outputs: dict[str, str] = {}
    tables: dict[str, dict[str, str]] = {}
    draws: list[str] = []
    figures: list[FigureEntry] = []
    notes: list[str] = []
    cautions: list[str] = []
    failures: list[str] = []

    @property
    def simulated(self) -> bool:
        return self.dataset == "demo"


def draws_file(name: str) -> str:
    return f"draws/{slug(name)}.nc"


def write_folder(path: Path, manifest: Manifest, files: Iterable[tuple[str, bytes]]) -> None:
    """The old folder stays until the new one is complete."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial, old = path.with_name(f".{path.name}.partial"), path.with_name(f".{path.name}.old")
    if path.exists() and any(path.iterdir()) and not (path / "manifest.json").exists():
        raise SpringrunError(f"{path} holds files that springrun did not write. Move them, or choose another --out.")
    with FileLock(path.parent / ".springrun.lock"), writing_to(path):
        try:
            shutil.rmtree(partial, ignore_errors=True)  # left by a killed run
            partial.mkdir()
            outputs = {}
            for name, content in files:
                (partial / name).parent.mkdir(parents=True, exist_ok=True)
                (partial / name).write_bytes(content)
                outputs[name] = hashlib.sha256(content).hexdigest()
            hashes = {"inputs": dict(sorted(manifest.inputs.items())), "outputs": dict(sorted(outputs.items()))}
            described = manifest.model_copy(update=hashes).model_dump()
            described["tables"] = {name: list(columns.items()) for name, columns in manifest.tables.items()}
            # Settings keep their order: an audit reruns them, and the first of a list of models is the one shown.
            (partial / "manifest.json").write_bytes(json_bytes(described, sort_keys=False))
            if path.exists():
                shutil.rmtree(old, ignore_errors=True)
                path.rename(old)
            partial.rename(path)
            shutil.rmtree(old, ignore_errors=True)
        finally:
            shutil.rmtree(partial, ignore_errors=True)


@dataclass(frozen=True)
class StageFolder(HasFits):
    """A stored stage, such as `StageFolder("results/abundance")`."""

    path: Path

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path(self.path))

    @cached_property
    def manifest(self) -> Manifest:
        file = self.path / "manifest.json"
        try:
            stored = json.loads(file.read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise SpringrunError(f"{self.path} was written by a newer springrun. Upgrade to read it.")
            return Manifest.model_validate(
                stored | {"tables": {name: dict(pairs) for name, pairs in stored["tables"].items()}}
            )
        except FileNotFoundError:
            raise SpringrunError(f"There are no results in {self.path}. Run that stage first, or `dvc pull`.") from None
        except (ValueError, KeyError, TypeError, ValidationError):
            raise SpringrunError(f"{file} is damaged. Run that stage again, or `dvc checkout`.") from None

    @property
    def fingerprint(self) -> str:
        """The manifest's hash, which covers every file in the folder."""
        _ = self.manifest  # for its clear error, if there is none
        return sha256(self.path / "manifest.json")

    def check_whole(self) -> None:
        """Raises if a file is missing, or is not the one that the manifest lists. Draws are large, and are not read."""
        for name, digest in self.manifest.outputs.items():
            file = self.path / name
            if not name.startswith("draws/") and not (file.is_file() and sha256(file) == digest):
                raise SpringrunError(f"{file} is damaged or missing. Run that stage again, or `dvc checkout`.")

    @property
    def metrics(self) -> dict[str, float]:
        return dict(json.loads((self.path / "metrics.json").read_bytes()))

    def table(self, name: str) -> pl.DataFrame:
        check_table(name, self.manifest.tables)
        try:
            return csv_tables.read_csv(self.path / f"{name}.csv", self.manifest.tables[name])
        except pl.exceptions.PolarsError as error:
            raise SpringrunError(f"{self.path / name}.csv is damaged: {str(error).splitlines()[0]}") from None

    @property
    def tables(self) -> NamedTables:
        return NamedTables({name: self.table(name) for name in self.manifest.tables})

    @property
    def stan_fits(self) -> Mapping[FitName, Fit]:
        return StoredFits(self.path / FITS_FILE) if FITS_FILE in self.manifest.outputs else {}

    @property
    def draws(self) -> Mapping[str, Posterior]:
        return _StoredDraws(self)


@dataclass(frozen=True)
class _StoredDraws(Mapping[str, Posterior]):
    """Reads one file at a time, when asked."""

    folder: StageFolder

    def __getitem__(self, name: str) -> Posterior:
        if draws_file(name) not in self.folder.manifest.outputs:
            raise KeyError(name)
        return read_netcdf(self.folder.path / draws_file(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self.folder.manifest.draws)

    def __len__(self) -> int:
        return len(self.folder.manifest.draws)


def add_table(folder: StageFolder, name: str, frame: pl.DataFrame) -> None:
    """Write the folder again with one more table, unrounded."""
    frame, manifest = csv_tables.normalise(frame, rounded=False), folder.manifest
    files = {file: (folder.path / file).read_bytes() for file in manifest.outputs}
    tables = manifest.tables | {name: {column.name: str(column.dtype) for column in frame}}
    files[f"{name}.csv"] = csv_tables.to_csv(frame)
    write_folder(folder.path, manifest.model_copy(update={"tables": tables}), files.items())
