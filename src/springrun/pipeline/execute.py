"""Running one stage into its folder."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from springrun import __version__
from springrun.config.schema import Config
from springrun.config.site_names import codes_by_name, with_site_codes
from springrun.data.datasets import load_dataset
from springrun.data.schemas import STORED, with_new_columns
from springrun.errors import MissingInputs, SpringrunError
from springrun.files import sha256
from springrun.inference.engines import choose_engine
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.registry import all_stages
from springrun.pipeline import programs
from springrun.pipeline.comparisons import comparison_files
from springrun.results import csv_tables
from springrun.results.figures import render
from springrun.results.folder import FigureEntry, Files, Manifest, StageFolder, write_folder
from springrun.results.result import Result, contents, finish_tables
from springrun.results.stage import Context, Stage
from springrun.workspace import PACKAGE, Workspace, bundled, stage_folder


@dataclass
class Pipeline:
    config: Config
    out: Path
    runner: Runner
    workspace: Workspace
    read_from: Path | None = None  # earlier stages come from here, not from `out`
    draw: bool = True
    raw: Path | None = None  # where the data stage keeps the published files that it used

    def run(self, stage: Stage) -> StageFolder:
        config = self.config.only(stage.keys)
        manifest = Manifest(
            springrun_version=__version__,
            stage=stage.name,
            dataset=self.config.dataset.name,
            config=self.config.plain(stage.keys),
        )
        if "seed" in stage.keys:
            manifest.seed = config.seed
        if "engine" in stage.keys:
            engine = choose_engine(config.engine.name)
            manifest.engine = {"name": engine.name, "version": engine.version}
        manifest.programs = programs.described(stage, config)
        upstream = self._upstream(stage)
        manifest.inputs = {f"{name}/manifest.json": folder.fingerprint for name, folder in upstream.items()}

        path = stage_folder(self.out, stage.name)
        if stage.name == "data":
            manifest, files = self._data(config, manifest)
        elif stage.run is None:
            from springrun.report.build import build_report

            files = contents(Result(), build_report(upstream), manifest)
        else:
            manifest, files = self._model(stage, config, upstream, manifest)
        write_folder(path, manifest, files.items())
        return StageFolder(path)

    def head_start(self, stage: Stage) -> None:
        """Do what the stage can before those that it needs have run, unless that was done on these same inputs."""
        config, data = self.config.only(stage.keys), self._folder("data")
        tables = {name: _input_table(data, name) for name in stage.tables}

        def start() -> None:
            assert stage.head_start is not None
            with suppress(SpringrunError):  # the stage will meet the same fault, and report it
                coded = with_site_codes(config, codes_by_name(tables["sites"]))
                stage.head_start(Context(coded, tables, {}, self.runner))

        key = [stage.name, self.config.plain(stage.keys), programs.described(stage, config), data.fingerprint]
        self.runner.remember([*key, all_code()], start, keep_if=lambda _: True)

    def notices(self, stages: Sequence[Stage]) -> list[str]:
        """What to say before these stages run. It reads the data stage's folder."""
        if not programs.edited_programs(stages, self.config):
            return []
        data = self._folder("data")
        return list(programs.notices(stages, self.config, {name: _input_table(data, name) for name in STORED}))

    def _model(
        self, stage: Stage, config: Config, upstream: Mapping[str, StageFolder], manifest: Manifest
    ) -> tuple[Manifest, Files]:
        data = self._folder("data")
        stored = [name for name in stage.tables if name in data.manifest.tables]
        tables = {name: _input_table(data, name) for name in stage.tables}
        manifest.inputs |= {f"data/{name}.csv": sha256(data.path / f"{name}.csv") for name in stored}

        def compute() -> Files:
            assert stage.run is not None
            programs.check_programs(stage, config)
            try:
                coded = with_site_codes(config, codes_by_name(tables["sites"]))
                result = stage.run(Context(coded, tables, upstream, self.runner))
            except MissingInputs as missing:
                result, manifest.skipped = Result(), str(missing)
            programs.record_methods(manifest, result.fits)
            finish_tables(result, tables["sites"])
            files = self._figures(stage, result, manifest) | comparison_files(stage, result)
            return contents(result, files, manifest)

        if stage.own_files:  # a user's Python may read anything, so only its fits are cached, by their data
            root = self.workspace.programs_root
            files = [root / name for name in stage.own_files(config)]
            manifest.own_files = {file.name: sha256(file) for file in files if file.is_file()}
            manifest.config.pop("dataset")  # it may hold an absolute path
            return manifest, compute()
        return self._cached(manifest, compute, _actual_hashes(upstream))

    def _cached(self, manifest: Manifest, compute: Callable[[], Files], inputs: list[str]) -> tuple[Manifest, Files]:
        """A stage whose inputs, settings and code are all unchanged comes whole from the cache."""
        key = [manifest, self.draw, all_code(), inputs]
        return self.runner.remember(key, lambda: (manifest, compute()), keep_if=lambda _: not manifest.failures)

    def _upstream(self, stage: Stage) -> dict[str, StageFolder]:
        folders = {name: self._folder(name) for name in stage.upstream(self.config)}
        return {
            name: folder for name, folder in folders.items() if folder.path.exists() or not all_stages()[name].optional
        }

    def _folder(self, stage: str) -> StageFolder:
        return StageFolder(stage_folder(self.read_from or self.out, stage))

    def _data(self, config: Config, manifest: Manifest) -> tuple[Manifest, Files]:
        def compute() -> Files:
            return contents(self._load(config, manifest), {}, manifest)

        if self.raw or config.dataset.name == "local" or config.dataset.extra:
            return manifest, compute()
        # The other datasets are fixed by their pins, or by the code, which holds their seed.
        return self._cached(manifest, compute, [sha256(path) for path in sorted(self.workspace.root.glob("pins/*.*"))])

    def _load(self, config: Config, manifest: Manifest) -> Result:
        inputs = load_dataset(config, self.workspace)
        manifest.inputs = {file.name: sha256(file) for file in inputs.files}
        manifest.inputs |= {f"extra/{file.name}": sha256(file) for file in inputs.extra_files}
        for key, folder in (("path", config.dataset.path), ("extra", config.dataset.extra)):
            if folder and Path(folder).is_absolute():
                manifest.config["dataset"][key] = Path(folder).name  # run.json, which DVC does not hash, has the rest
        if self.raw:
            published = inputs.files if config.dataset.name != "local" else []
            copies = [(file.name, file.read_bytes()) for file in published]
            write_folder(self.raw, manifest, copies)
        tables = {name: csv_tables.normalise(frame, rounded=False) for name, frame in inputs.tables.items()}
        metrics: dict[str, float] = {f"rows/{name}": frame.height for name, frame in tables.items()}
        return Result(tables, metrics=metrics, notes=inputs.notes, cautions=inputs.cautions)

    def _figures(self, stage: Stage, result: Result, manifest: Manifest) -> Files:
        if not (stage.figures and result.tables and self.draw):
            return {}
        planned = list(stage.figures(result))
        jobs = {f"figures/{figure.name}.png": Job(render, figure.draw, manifest.simulated) for figure in planned}
        drawn, failed = self.runner.run("Figures", jobs, quick=True)
        for file, reason in failed.items():
            result.record_failure(file, reason)
        manifest.figures = [
            FigureEntry(file=file, caption=figure.caption, site=figure.site, model=figure.model)
            for file, figure in zip(jobs, planned, strict=True)
            if file in drawn
        ]
        return drawn


def _input_table(data: StageFolder, name: str) -> pl.DataFrame:
    """An earlier release's folder lacks the newer tables and optional columns, which count as empty."""
    empty = STORED[name].empty()
    if name not in data.manifest.tables:
        return empty
    return with_new_columns(name, data.table(name))


def _actual_hashes(upstream: Mapping[str, StageFolder]) -> list[str]:
    """Not the manifests' own, or a table edited by hand would be cached under the true one's key."""
    return [sha256(folder.path / f"{name}.csv") for folder in upstream.values() for name in folder.manifest.tables]


def all_code() -> list[bytes]:
    """The manifest has the hashes of the models' own programs."""
    return [
        path.read_bytes()
        for path in sorted(
            [*PACKAGE.rglob("*.py"), *bundled("stan").glob("fast/*.stan"), *bundled("conf").glob("layouts/*.yaml")]
        )
    ]
