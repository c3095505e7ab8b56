"""From a Result to the files of its folder, and to its figures."""

import copy
import io
import math
import re
from pathlib import Path
from typing import Any

import polars as pl

from springrun import __version__
from springrun.errors import SpringrunError, suggest
from springrun.files import json_bytes
from springrun.inference.diagnostics import FLAGGED
from springrun.results import csv_tables, recipes
from springrun.results.draws import to_netcdf
from springrun.results.figures import STYLE
from springrun.results.folder import Manifest, StageFolder, draws_file, write_folder
from springrun.results.result import Origin, Result, table

Files = dict[str, bytes]


def finish_tables(result: Result, sites: pl.DataFrame, rounded: bool = True) -> None:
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
        result.tables[name] = csv_tables.normalise(frame, rounded=rounded)


def contents(result: Result, files: Files, manifest: Manifest) -> Files:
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
    stan_fits = {recipes.FILE: recipes.to_zip(result.stan_fits)} if result.stan_fits else {}
    return {"metrics.json": json_bytes(metrics)} | files | tables | draws | stan_fits


def _finished_copy(result: Result) -> tuple[Result, Origin]:
    if result.origin is None:
        raise SpringrunError("Only a result from one of springrun's own top-level functions can be saved or drawn.")
    own = copy.copy(result)
    own.tables, own.metrics, own.cautions = dict(result.tables), dict(result.metrics), list(result.cautions)
    finish_tables(own, result.origin.sites, rounded=False)
    return own, result.origin


def save(result: Result, folder: Path) -> None:
    own, origin = _finished_copy(result)
    manifest = Manifest(springrun_version=__version__, stage=origin.stage, dataset=origin.dataset, config=origin.config)
    files = contents(own, {}, manifest)
    write_folder(folder, manifest, files.items())


def add_table(folder: StageFolder, name: str, frame: pl.DataFrame) -> None:
    """Write the folder again with one more table, unrounded."""
    frame, manifest = csv_tables.normalise(frame, rounded=False), folder.manifest
    files = {file: (folder.path / file).read_bytes() for file in manifest.outputs}
    tables = manifest.tables | {name: {column.name: str(column.dtype) for column in frame}}
    files[f"{name}.csv"] = csv_tables.to_csv(frame)
    write_folder(folder.path, manifest.model_copy(update={"tables": tables}), files.items())


def plot(result: Result, name: str | None) -> Any:
    import matplotlib

    own, origin = _finished_copy(result)
    figures = {figure.name: figure for figure in (origin.figures(own) if origin.figures else [])}
    if (name := name or next(iter(figures), "")) not in figures:
        raise SpringrunError(f"This result has no figure '{name}'. {suggest(name, figures)}")
    with matplotlib.rc_context(STYLE):
        canvas: Any = figures[name].draw()

    def as_png() -> bytes:
        canvas.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()

    canvas._repr_png_ = as_png  # a notebook shows it without pyplot
    return canvas
