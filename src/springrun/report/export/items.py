"""What a report lists, and the results that its tables and figures are made from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import polars as pl

from springrun.jobs.job import Job
from springrun.results.figures import Canvas
from springrun.results.folder import StageFolder

T = TypeVar("T")
Made = pl.DataFrame | Job[Canvas]
A_MAP, A_DIAGRAM = "It is a map.", "It is a diagram of the model, and holds no result."


class Lacking(Exception):
    """Why an item cannot be made from these results."""


@dataclass(frozen=True)
class Item:
    kind: Literal["table", "figure"]
    number: str  # the report's own
    caption: str
    make: Callable[[], Made] | str  # or why it cannot be made from any results

    @property
    def label(self) -> str:
        return f"{self.kind.capitalize()} {self.number}"

    @property
    def stem(self) -> str:
        return f"{self.kind}_{self.number.lower().replace('-', '')}"


def table(number: int | str, caption: str, make: Callable[[], pl.DataFrame] | str) -> Item:
    return Item("table", str(number), caption, make)


def figure(number: int | str, caption: str, make: Callable[[], Job[Canvas]] | str) -> Item:
    return Item("figure", str(number), caption, make)


@dataclass(frozen=True)
class Source:
    """Stored stages, and the site and season that the user chose for the examples."""

    folders: Mapping[str, StageFolder]
    site: str | None = None  # a trap's code, or a stream
    season: int | None = None
    _read: dict[str, pl.DataFrame] = field(default_factory=dict)

    def rows(self, file: str, *conditions: pl.Expr, **equal: Any) -> pl.DataFrame:
        """Of a table such as "abundance/annual". There is at least one."""
        stage, name = file.split("/")
        if skipped := self.folders[stage].manifest.skipped:
            raise Lacking(f"The {stage} stage was skipped, because {skipped}.")
        if name not in self.folders[stage].manifest.tables:
            raise Lacking(f"These data and settings give no {file}.csv.")
        if file not in self._read:
            self._read[file] = self.folders[stage].table(name)
        if (rows := self._read[file].filter(True, *conditions, **equal)).is_empty():
            which = "".join(f" with {column} {value}" for column, value in equal.items())
            raise Lacking(f"{file}.csv has no rows for it{which}.")
        return rows

    def example(self, rows: pl.DataFrame, reports_own: str, column: str = "site") -> pl.DataFrame:
        """The rows of the chosen place, or else of the one that the report shows, or else of the first."""
        places = rows[column].unique(maintain_order=True).to_list()
        if self.site is None:
            return rows.filter(pl.col(column) == preferring(reports_own, places))
        sites = self.folders["data"].table("sites")
        same_place = sites.filter((pl.col("site") == self.site) | (pl.col("stream") == self.site))
        for place in [self.site, *same_place[column]]:
            if place in places:
                return rows.filter(pl.col(column) == place)
        raise Lacking(f"It has no results for {self.site}. Choose from: {', '.join(places)}.")

    def example_season(self, rows: pl.DataFrame, reports_own: int) -> pl.DataFrame:
        years = rows["run_year"].unique().sort(descending=True).to_list()
        if self.season is not None and self.season not in years:
            raise Lacking(f"It has no run year {self.season} there. Choose from: {', '.join(map(str, years))}.")
        return rows.filter(run_year=self.season or preferring(reports_own, years))


def preferring(wanted: T, options: Sequence[T]) -> T:
    return wanted if wanted in options else options[0]


def shown(rows: pl.DataFrame, columns: str) -> pl.DataFrame:
    """These columns, and those that say whether a row can be trusted."""
    wanted = [*columns.split(), "cautions", "convergence"]
    return rows.select(name for name in wanted if name in rows.columns)


@dataclass(frozen=True)
class Report:
    name: str
    title: str
    stages: tuple[str, ...]
    items: Callable[[Source], Iterable[Item]]
