"""From covariates' names to the columns of a design matrix: numbers standardised, and categories as contrasts."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.errors import SpringrunError, suggest


@dataclass(frozen=True)
class Term:
    """One covariate, as the fitted rows had it."""

    name: str
    centre: float = 0.0
    scale: float = 1.0
    levels: tuple[str, ...] = ()  # of a category. The first, its commonest, is the reference and has no column.

    @classmethod
    def of(cls, values: pl.Series) -> "Term":
        if values.drop_nulls().n_unique() < 2:
            raise SpringrunError(f"The covariate {values.name} does not vary among the rows that have it.")
        if values.dtype.is_numeric():
            numbers = values.drop_nulls().to_numpy().astype(float)
            # Rounded, because the last bits of a sum depend on its order, and they would change cache keys.
            return cls(values.name, float(f"{numbers.mean():.12g}"), float(f"{numbers.std(ddof=1):.12g}"))
        counts = Counter(values.drop_nulls().cast(pl.String).sort())
        slips = [level for level in counts if not re.fullmatch(r"[-+]?[0-9.,]*[0-9]", level)]
        if 0 < len(slips) < len(counts) / 2:
            raise SpringrunError(f"The covariate {values.name} holds numbers, and also '{slips[0]}'. Mend that cell.")
        if not slips and (marked := [level for level in counts if re.search("[.,]", level)]):
            raise SpringrunError(
                f"The covariate {values.name} has numbers that could be read in two ways, such as '{marked[0]}'. Set "
                "dataset.decimal to point or comma."
            )
        return cls(values.name, levels=tuple(level for level, _ in counts.most_common()))

    @property
    def effects(self) -> list[str]:
        """The labels of its columns."""
        return [f"{self.name}_{level}" for level in self.levels[1:]] if self.levels else [self.name]

    def columns(self, values: np.ndarray) -> list[np.ndarray]:
        """One array for each of `effects`, in the shape of `values`."""
        if self.levels:
            return [(values == level).astype(float) for level in self.levels[1:]]
        return [(values.astype(float) - self.centre) / self.scale]


@dataclass(frozen=True)
class Design:
    """A model's covariates. It puts any rows on the scale of those that were fitted."""

    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, rows: pl.DataFrame, names: Sequence[str]) -> "Design":
        return cls(tuple(Term.of(rows[name]) for name in names))

    @property
    def effects(self) -> list[str]:
        """The labels of the matrix's columns, such as flow and origin_wild."""
        return [effect for term in self.terms for effect in term.effects]

    def matrix(self, rows: pl.DataFrame) -> np.ndarray:
        """Shaped (row, effect)."""
        columns = []
        for term in self.terms:
            values = rows[term.name].cast(pl.String) if term.levels else rows[term.name]
            columns += term.columns(values.to_numpy())
        return np.array(columns, float).reshape(len(columns), rows.height).T


def check_names(names: Iterable[str], known: Iterable[str], setting: str) -> None:
    """Raises for the first of a `setting`'s covariates that is not `known`, and lists those that are."""
    choices = sorted(set(known))
    for name in names:
        if name not in choices:
            hint = suggest(name, choices)
            listing = f" The covariates are: {', '.join(choices)}." if hint.startswith("Did you") else ""
            raise SpringrunError(f"{setting} names the covariate '{name}'. {hint}{listing}")


def by_name(effects: Sequence[str], matrix: np.ndarray, prefix: str = "") -> dict[str, np.ndarray]:
    """Each column of a (row, effect) `matrix` as a data variable, for a variant that declares one of its name."""
    return {prefix + name: column.copy() for name, column in zip(effects, matrix.T, strict=True) if is_stan_name(name)}


def is_stan_name(name: str) -> bool:
    return name.isascii() and name.isidentifier()


def with_yearly(
    rows: pl.DataFrame, covariates: pl.DataFrame, names: Iterable[str], year: pl.Expr, as_given: bool = False
) -> pl.DataFrame:
    """Rows that have a `stream`, with a column for each of these `names` from the covariates table.

    Args:
        rows: They keep their order.
        covariates: The prepared table.
        names: Of covariates in it.
        year: Each row's brood year.
        as_given: Whether `year` is instead the one that the user gave each covariate, be it the brood's or the run's.
    """
    own_year = "year_given" if as_given and "year_given" in covariates.columns else "year"
    rows = rows.with_columns(_year=year)
    for name in names:
        values = covariates.filter(covariate=name).select("stream", pl.col("value").alias(name), _year=own_year)
        rows = rows.join(values, on=["stream", "_year"], how="left", maintain_order="left")
    return rows.drop("_year")
