"""Running one stage into its folder."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from springrun import __version__
from springrun.config.schema import Config
from springrun.config.site_names import codes_by_name, with_site_codes
from springrun.data.datasets import load_dataset
from springrun.data.schemas import PREPARED
from springrun.errors import MissingInputs
from springrun.files import json_bytes, sha256
from springrun.inference.diagnostics import FLAGGED
from springrun.inference.engines import choose_engine
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.pipeline import programs
from springrun.pipeline.stages import STAGES, Context, Stage
from springrun.results import csv_tables
from springrun.results.draws import to_netcdf
from springrun.results.figures import model_key, render
from springrun.results.folder import FigureEntry, Manifest, StageFolder, draws_file, write_folder
from springrun.results.result import Result, table
from springrun.workspace import PACKAGE, Workspace, bundled, stage_folder

Files = dict[str, bytes]
PLOTTED = {name: stage.scores.plotted for name, stage in STAGES.items() if stage.scores}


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
            manifest, contents = self._data(config, manifest)
        elif stage.run is None:
            from springrun.report.build import build_report

            contents = _contents(Result(), build_report(upstream), manifest)
        else:
            manifest, contents = self._model(stage, config, upstream, manifest)
        write_folder(path, manifest, contents.items())
        return StageFolder(path)

    def notices(self, stages: Sequence[Stage]) -> list[str]:
        """What to say before these stages run. It reads the data stage's folder."""
        if not programs.edited_programs(stages, self.config):
            return []
        data = self._folder("data")
        return list(programs.notices(stages, self.config, {name: _input_table(data, name) for name in PREPARED}))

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
            _finish_tables(result, tables["sites"])
            files = self._figures(stage, result, manifest) | _comparison_files(stage.name, result)
            return _contents(result, files, manifest)

        return self._cached(manifest, compute, _actual_hashes(upstream))

    def _cached(self, manifest: Manifest, compute: Callable[[], Files], inputs: list[str]) -> tuple[Manifest, Files]:
        """A stage whose inputs, settings and code are all unchanged comes whole from the cache."""
        key = [manifest, self.draw, _all_code(), inputs]
        return self.runner.remember(key, lambda: (manifest, compute()), keep_if=lambda _: not manifest.failures)

    def _upstream(self, stage: Stage) -> dict[str, StageFolder]:
        folders = {name: self._folder(name) for name in stage.upstream(self.config)}
        return {name: folder for name, folder in folders.items() if folder.path.exists() or not STAGES[name].optional}

    def _folder(self, stage: str) -> StageFolder:
        return StageFolder(stage_folder(self.read_from or self.out, stage))

    def _data(self, config: Config, manifest: Manifest) -> tuple[Manifest, Files]:
        def compute() -> Files:
            return _contents(self._load(config, manifest), {}, manifest)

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
        return Result(
            tables, metrics={f"rows/{name}": frame.height for name, frame in tables.items()}, notes=inputs.notes
        )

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
    empty = PREPARED[name].empty()
    if name not in data.manifest.tables:
        return empty
    frame = data.table(name)
    return frame.with_columns(pl.lit(None, c.dtype).alias(c.name) for c in empty if c.name not in frame.columns)


def _finish_tables(result: Result, sites: pl.DataFrame) -> None:
    """Add the table of every fit's diagnostics, put display names beside site codes, and round."""
    if result.fits:
        result.tables["diagnostics"] = table(result.fits).with_columns(
            pl.col("^(site|problems|method|program_sha256)$").cast(pl.String)
        )
        flagged = sum(row["convergence"] == FLAGGED for row in result.fits)
        result.metrics |= {"fits": len(result.fits), "fits_not_converged": flagged}
        if flagged:
            result.cautions.append(
                f"{flagged} of {len(result.fits)} fits did not converge after retries; the rows that use them say so."
            )
    for name, frame in result.tables.items():
        frame = frame.cast({name: pl.String for name in ("cautions", "lacks") if name in frame.columns})
        if "site" in frame.columns:
            frame = frame.drop("site_name", strict=False).cast({"site": pl.String})  # a stored table has its names
            named = frame.select("site").join(sites, on="site", how="left", maintain_order="left")
            frame.insert_column(
                frame.columns.index("site") + 1, named["name"].fill_null(named["site"]).alias("site_name")
            )
        result.tables[name] = csv_tables.normalise(frame, rounded=True)


def _comparison_files(stage: str, result: Result) -> Files:
    """A comparison is also a Markdown table, and the data of a DVC plot."""
    if "comparison" not in result.tables:
        return {"plot.json": json_bytes([{"model": "no comparison", "score": 0}])} if stage in PLOTTED else {}
    frame = result.tables["comparison"]
    points = [
        {"model": model_key(row), "score": row[PLOTTED[stage]]}
        for row in frame.to_dicts()
        if row.get(PLOTTED[stage]) is not None
    ]
    return {"comparison.md": csv_tables.to_markdown(frame), "plot.json": json_bytes(points)}


def _contents(result: Result, files: Files, manifest: Manifest) -> Files:
    """Every file of the folder. It also describes the result in the manifest."""
    manifest.tables = {name: {c.name: str(c.dtype) for c in frame} for name, frame in sorted(result.tables.items())}
    manifest.draws, manifest.failures = sorted(result.draws), result.failures
    manifest.notes, manifest.cautions = list(dict.fromkeys(result.notes)), list(dict.fromkeys(result.cautions))
    metrics = {
        re.sub(r"[^\w/ -]", "_", key): float(f"{value:.6g}")
        for key, value in result.metrics.items()
        if math.isfinite(value)
    }
    tables = {f"{name}.csv": csv_tables.to_csv(frame) for name, frame in result.tables.items()}
    draws = {draws_file(name): to_netcdf(posterior) for name, posterior in result.draws.items()}
    return {"metrics.json": json_bytes(metrics)} | files | tables | draws


def _actual_hashes(upstream: Mapping[str, StageFolder]) -> list[str]:
    """Not the manifests' own, or a table edited by hand would be cached under the true one's key."""
    return [sha256(folder.path / f"{name}.csv") for folder in upstream.values() for name in folder.manifest.tables]


def _all_code() -> list[bytes]:
    """The manifest has the hashes of the models' own programs."""
    return [path.read_bytes() for path in sorted([*PACKAGE.rglob("*.py"), *bundled("stan").glob("fast/*.stan")])]
