"""What a model hands back: tables, draws, metrics and notes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import polars as pl

from springrun.data.problems import listed
from springrun.inference.diagnostics import FAILED, OK, Diagnostics
from springrun.results.reading import HasFits, NamedTables, check_table

if TYPE_CHECKING:
    from springrun.inference.recipe import FitName, Recipe
    from springrun.results.figures import Figure
    from springrun.results.recipes import Recipes

Row = dict[str, Any]


@dataclass(frozen=True)
class Posterior:
    """Draws shaped (chain, draw, ...), with names and labels for the further dimensions."""

    variables: Mapping[str, np.ndarray]
    dims: Mapping[str, Sequence[str]] = field(default_factory=dict)
    coords: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def pick(self, variable: str, **labels: Any) -> np.ndarray:
        """One variable with its chains end to end, at the given labels."""
        values = self.variables[variable]
        index = [
            list(self.coords[dim]).index(labels[dim]) if dim in labels else slice(None)
            for dim in self.dims.get(variable, ())
        ]
        return values.reshape(-1, *values.shape[2:])[(slice(None), *index)]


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
    stan_fits: dict["FitName", Callable[[], "Recipe"]] = field(default_factory=dict, kw_only=True)  # for `idata`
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

    @property
    def recipes(self) -> "Recipes":
        return self.stan_fits

    def table(self, name: str) -> pl.DataFrame:
        check_table(name, self.tables)
        return self.tables[name]

    def plot(self, name: str | None = None) -> Any:
        """One of its stage's figures, as Matplotlib's. By default, the first; an unknown name lists the others."""
        from springrun.results.saving import plot

        return plot(self, name)

    def save(self, folder: str | Path) -> None:
        """As a stage's folder, with its tables unrounded."""
        from springrun.results.saving import save

        save(self, Path(folder))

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
