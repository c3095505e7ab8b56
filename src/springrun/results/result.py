"""What a model hands back: tables, draws, metrics and notes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import polars as pl

from springrun.inference.diagnostics import FAILED, Diagnostics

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


class Stored(Protocol):
    """An earlier stage's tables and draws: a Result, or what was read from its folder."""

    @property
    def tables(self) -> Mapping[str, pl.DataFrame]: ...

    @property
    def draws(self) -> Mapping[str, Posterior]: ...


@dataclass
class Result:
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    draws: dict[str, Posterior] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # what was left out, filled in or assumed
    cautions: list[str] = field(default_factory=list)  # what a decision-maker must know
    fits: list[Row] = field(default_factory=list)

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
