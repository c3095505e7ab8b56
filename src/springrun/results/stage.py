"""What a stage declares about itself. The run order, dvc.yaml, `check`, MLflow and the report derive from it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import polars as pl

from springrun import upgrade
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.model import Model
from springrun.jobs.runner import Runner
from springrun.results.draws import Posterior
from springrun.results.figures import Figure
from springrun.results.folder import StageFolder
from springrun.results.result import Result, Stored

FITTING = ("seed", "engine", "sampler", "diagnostics")  # the config keys of every Stan fit


@dataclass(frozen=True)
class Context:
    """All that a stage may see."""

    config: Config
    tables: Tables
    upstream: Mapping[str, "StageFolder"]
    runner: Runner

    def tables_of(self, stage: str) -> Tables:
        return upgrade.result_tables(stage, self.upstream[stage].tables) if stage in self.upstream else {}

    def draws_of(self, stage: str) -> Mapping[str, Posterior]:
        return self.upstream[stage].draws if stage in self.upstream else {}

    def stored(self, stage: str) -> Stored:
        return _Read(self.tables_of(stage), self.draws_of(stage))


class _Read(NamedTuple):
    tables: Tables
    draws: Mapping[str, Posterior]


@dataclass(frozen=True)
class Output:
    """A result table: its title in the report, the columns that it always has, and those that the report shows."""

    title: str | None  # None for a table too long for the page
    columns: str = ""
    shown: str = ""  # by default, all
    of_fish: bool = False  # its medians and intervals count fish, so the report rounds them as it does the headline


@dataclass(frozen=True)
class MainTable:
    """What the terminal prints. Column names are separated by spaces."""

    name: str
    columns: str
    split_by: str = ""
    shorten: Callable[[pl.DataFrame], tuple[pl.DataFrame, str]] | None = None  # fewer rows, and which they are


@dataclass(frozen=True)
class Section:
    """The stage's part of the report."""

    title: str
    about: str
    place: int  # lower comes first


class Pointwise(NamedTuple):
    """Where a stage keeps the terms of its ranked score."""

    table: str
    unit: str  # the column of what was held out
    score: str = "elpd"


@dataclass(frozen=True)
class Scores:
    """Columns of the stage's comparison.csv."""

    plotted: str = "elpd_diff"  # by `dvc plots`
    ranked: str = "elpd_loo"  # by `springrun compare`
    pointwise: Pointwise | None = None  # for the standard error of a difference between two runs


class Support(NamedTuple):
    """Whether some input tables are enough for a stage, and what it takes."""

    met: bool
    needs: str


@dataclass(frozen=True)
class Stage:
    name: str
    run: Callable[[Context], Result] | None  # None for data and report, which are not models
    tables: tuple[str, ...]  # the input tables that it reads
    keys: tuple[str, ...]  # of the configuration
    needs: tuple[str, ...] = ()
    # Slow work that reads no earlier stage, and that `run` will find in a cache. It is done while those stages run.
    head_start: Callable[[Context], None] | None = None
    needs_if: Mapping[str, Callable[[Config], bool]] = field(default_factory=dict)
    outputs: Mapping[str, Output] = field(default_factory=dict)  # the report shows them in this order
    figures: Callable[[Result], Iterable[Figure]] | None = None
    main: MainTable | None = None
    section: Section | None = None
    scores: Scores | None = None
    support: Callable[[Tables, Config], Support] | None = None
    optional: bool = False  # a dvc.yaml of format 1 lacks it, so the stages that need it can go on without
    on_request: bool = False  # it runs only when named, and is no part of dvc.yaml
    models: tuple[Model, ...] = ()  # the Stan models that it fits
    own_files: Callable[[Config], list[str]] | None = None  # for a model that a user made: its Python and its table
    fault: str | None = None  # why such a model cannot run
    added_later: tuple[str, ...] = ()  # tables that a command adds to its folder, from what the stage does not see

    @classmethod
    def of(cls, model: Model, run: Callable[[Context], Result], keys: tuple[str, ...] = (), **more: Any) -> "Stage":
        """A model's own stage. It reads the model's tables and settings, these further `keys`, and those of any fit."""
        models = (model, *more.pop("models", ()))
        keys = tuple(dict.fromkeys([*FITTING, *keys, model.name]))
        return cls(model.name, run, model.tables, keys, models=models, **more)

    def upstream(self, config: Config) -> list[str]:
        return [*self.needs, *(name for name, wanted in self.needs_if.items() if wanted(config))]
