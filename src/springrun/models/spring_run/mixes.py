"""Each week's catch as fractions by length, and what stands in for a week with no lengths."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.lengths import POSSIBLE_MM
from springrun.models.spring_run.genotypes import LENGTHS_MM, length_index, positions


def nearest(known: np.ndarray) -> np.ndarray:
    """For each week, the nearest one that is known; the earlier on a tie."""
    places = np.flatnonzero(known)
    return np.asarray(places[np.abs(np.arange(len(known))[:, None] - places).argmin(axis=1)])


@dataclass(frozen=True)
class Mixes:
    """Arrays are (week, length). A week sums to 1, or to 0 if it has no lengths."""

    by_year: dict[int, np.ndarray]
    usual: np.ndarray  # the mean over seasons, or else the nearest week's

    @classmethod
    def of(cls, lengths: pl.DataFrame, season: Season) -> "Mixes | None":
        """From one site's rows of the lengths table."""
        measured = lengths.filter(pl.col("fork_length_mm").is_between(*POSSIBLE_MM) & (pl.col("count") > 0))
        rows = measured.join(positions(season), on="week", maintain_order="left").with_columns(length=length_index())
        if rows.is_empty():
            return None
        years, year = np.unique(rows["run_year"].to_numpy(), return_inverse=True)
        counts = np.zeros((len(years), len(season.weeks), len(LENGTHS_MM)))
        np.add.at(counts, (year, rows["position"].to_numpy(), rows["length"].to_numpy()), rows["count"].to_numpy())
        fractions = counts / counts.sum(axis=2, keepdims=True).clip(1e-300)
        summed = fractions.sum(axis=0)
        filled = summed[nearest(summed.any(axis=1))]
        return cls(dict(zip(years.tolist(), fractions, strict=True)), filled / filled.sum(axis=1, keepdims=True))

    def season(self, run_year: int) -> tuple[np.ndarray, np.ndarray]:
        """A mix for every week, and which weeks have their own."""
        own = self.by_year.get(run_year, np.zeros_like(self.usual))
        measured = np.asarray(own.any(axis=1))
        return np.where(measured[:, None], own, self.usual), measured
