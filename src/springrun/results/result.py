"""What a model hands back: tables, draws, metrics and notes; and the files of a folder that they become."""

import io
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import polars as pl

from springrun import __version__
from springrun.data.problems import listed
from springrun.errors import SpringrunError, suggest
from springrun.files import json_bytes
from springrun.inference.diagnostics import FAILED, FLAGGED, OK, Diagnostics
from springrun.inference.sampling import Fit, FitName
from springrun.results import csv_tables
from springrun.results.draws import Posterior, to_netcdf
from springrun.results.figures import STYLE, Figure
from springrun.results.folder import Files, Manifest, NamedTables, check_table, draws_file, write_folder
from springrun.results.stored_fits import FITS_FILE, HasFits, to_zip

Row = dict[str, Any]


@dataclass(frozen=True)
class Origin:
    """What made a result, which it must know to be saved or drawn."""

    stage: str
    dataset: str
    config: dict[str, Any]
    sites: pl.DataFrame
    figures: Callable[["Result"], Iterable["Figure"]] | None


class Stored(Protocol):
    """An earlier stage's tables and draws: a Result, or what was read from its folder."""

    @property
    def tables(self) -> Mapping[str, pl.DataFrame]: ...

    @property
    def draws(self) -> Mapping[str, Posterior]: ...


@dataclass(repr=False)
class Result(HasFits):
    """A model's tables and draws. `springrun.open_result` reopens one that was saved."""

    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    draws: dict[str, Posterior] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was left out, filled in or assumed
    cautions: list[str] = field(default_factory=list)  # what a decision-maker must know
    fits: list[Row] = field(default_factory=list)
    stan_fits: dict[FitName, Fit] = field(default_factory=dict, kw_only=True)  # for `idata` and `diagnose`
    origin: "Origin | None" = field(default=None, kw_only=True)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, NamedTables(value) if name == "tables" and type(value) is dict else value)

    def __repr__(self) -> str:
        unsound = sum(row["convergence"] != OK for row in self.fits)
        lines = [
            f"Result{f' of {self.origin.stage}' if self.origin else ''}: {len(self.fits)} fits, {unsound} flagged",
            "tables: " + ", ".join(f"{name} ({frame.height:,} rows)" for name, frame in self.tables.items()),
            f"draws: {listed(self.draws, most=5) or 'none'}",
            f"notes: {len(self.notes)}",
            *(f"caution: {line}" for line in self.cautions),
        ]
        return "\n  ".join(lines)

    def table(self, name: str) -> pl.DataFrame:
        check_table(name, self.tables)
        return self.tables[name]

    def plot(self, name: str | None = None) -> Any:
        """One of its stage's figures, as Matplotlib's. By default, the first; an unknown name lists the others."""
        import matplotlib

        own, origin = self._finished_copy()
        figures = {figure.name: figure for figure in origin.figures(own)} if origin.figures else {}
        name = name or next(iter(figures), "")
        if name not in figures:
            raise SpringrunError(f"This result has no figure '{name}'. {suggest(name, figures)}")
        with matplotlib.rc_context(STYLE):
            canvas: Any = figures[name].draw()

        def as_png() -> bytes:
            canvas.savefig(buffer := io.BytesIO(), format="png")
            return buffer.getvalue()

        canvas._repr_png_ = as_png  # a notebook shows it without pyplot
        return canvas

    def save(self, folder: str | Path) -> None:
        """As a stage's folder, with its tables unrounded."""
        own, origin = self._finished_copy()
        manifest = Manifest(
            springrun_version=__version__, stage=origin.stage, dataset=origin.dataset, config=origin.config
        )
        files = contents(own, {}, manifest)
        write_folder(Path(folder), manifest, files.items())

    def _finished_copy(self) -> tuple["Result", Origin]:
        if self.origin is None:
            raise SpringrunError("Only a result from one of springrun's own top-level functions can be saved or drawn.")
        own = replace(self, tables=dict(self.tables), metrics=dict(self.metrics), cautions=list(self.cautions))
        finish_tables(own, self.origin.sites, rounded=False)
        return own, self.origin

    def record_fit(self, fit: str, diagnostics: Diagnostics, site: str | None = None) -> None:
        self.fits.append({"site": site, "fit": fit, **diagnostics.row()})

    def record_failure(self, fit: str, reason: str, site: str | None = None) -> None:
        self.fits.append({"site": site, "fit": fit, "problems": reason, "convergence": FAILED})

    def include(self, other: "Result") -> None:
        """Take on the notes, cautions and fits of a result that this one rests on."""
        self.notes += other.notes
        self.cautions += other.cautions
        self.fits += other.fits

    @property
    def failures(self) -> list[str]:
        return [
            f"{row['site'] or ''} {row['fit']}: {row['problems']}".strip()
            for row in self.fits
            if row["convergence"] == FAILED
        ]

    def add_rows(self, rows: Mapping[str, Iterable[Row]]) -> None:
        """Make a table of each list of rows that is not empty."""
        self.tables |= {name: frame for name, some in rows.items() if (frame := table(some)).height}


def table(rows: Iterable[Row]) -> pl.DataFrame:
    """Rows may hold NumPy scalars and may omit columns. NaN becomes an empty cell."""
    plain = [
        {key: value.item() if isinstance(value, np.generic | np.ndarray) else value for key, value in row.items()}
        for row in rows
    ]
    return pl.DataFrame(plain, infer_schema_length=None).fill_nan(None) if plain else pl.DataFrame()


def spread(shared: Row, **columns: Iterable[Any]) -> list[Row]:
    """One row for each position of the columns, each with the shared cells."""
    lists = [values.tolist() if isinstance(values, np.ndarray) else values for values in columns.values()]
    return [shared | dict(zip(columns, cells, strict=True)) for cells in zip(*lists, strict=True)]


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
    stan_fits = {FITS_FILE: to_zip(result.stan_fits)} if result.stan_fits else {}
    return {"metrics.json": json_bytes(metrics)} | files | tables | draws | stan_fits
