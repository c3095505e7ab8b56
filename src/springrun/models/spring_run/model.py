"""The chance that a fish is spring run, by its station, week and length: stan/genetic_share.stan."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.inference.engines import Tuning
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import REPLICATED, Draws, Observations, Recipe, seed_for, spaced
from springrun.jobs.job import Job
from springrun.models import records
from springrun.models.spring_run import fast
from springrun.models.spring_run.inputs import (
    CELL,
    SHARED_SIZE,
    STATION_SIZE,
    TERMS,
    Axes,
    Cases,
    Design,
    ShareFit,
    case_data,
)

REPLICATES = 250  # of each cell, for criticism of the shortcut
SECONDS_A_FISH, SECONDS_A_SEASON = 0.03, 1.0  # to fit, and to predict


def _workload(tables: Tables, config: Config) -> Workload:
    """It is refitted without each genotyped season, and then from the earlier ones alone."""
    fish = tables["genetics"]
    years = fish.select(Season.of(config.season).run_year_column(pl.col("date"))).n_unique()
    one_fit, predictions = (
        SECONDS_A_FISH * fish.height,
        SECONDS_A_SEASON * records.sampled_seasons(tables, config).height,
    )
    return Workload(one_fit * years + predictions, one_fit * years / 2)


MODEL: Model = Model(
    "spring_run",
    Design.stan_data,
    dict.fromkeys(["intercept", *(f"sd_{term}" for term in TERMS)]),
    held_out="run_year",
    tables=("sites", "catch", "genetics", "lengths", "spring_run"),
    tuning=Tuning(init_radius=0.5, parallel_chains=2),
    program_name=lambda _: "genetic_share",
    shortcuts=(fast.LAPLACE,),
    workload=_workload,
)


def job(cells: pl.DataFrame, season: Season, config: Config, criticised: bool = False) -> Job[ShareFit]:
    """The fit to some genotypes.

    Args:
        cells: From `count_cells`.
        season: The window that their positions count along.
        config: It reads `spring_run`.
        criticised: Whether the fit keeps what `diagnose` needs.
    """
    settings, seed = config.spring_run, seed_for(config.seed, "genetic share", *cells["run_year"].unique().sort())
    recipe = MODEL.recipe(config, seed, shortcut=settings.fit == "laplace")
    predicts = 0 if MODEL.shortcut_for(recipe.program) else settings.draws
    recipe = replace(recipe, generated=TERMS, predicts=predicts, for_the_shortcut=settings.draws)
    return Job(_fit_cells, recipe, cells, season.weeks, settings.draws, criticised)


def _fit_cells(recipe: Recipe, cells: pl.DataFrame, weeks: list[int], count: int, criticised: bool) -> ShareFit:
    design = Design.of(cells, len(weeks))
    recipe = replace(recipe, data=design.stan_data(len(weeks)))
    if criticised:
        recipe = _with_observations(recipe, design, cells, weeks)
    fit = recipe.fit()
    draws = fit.flat(count)
    share = ShareFit.extended(
        fit,
        chains={name: fit.chains[name] for name in recipe.parameters},
        recipe=recipe if criticised else None,
        weeks=len(weeks),
        levels=design.levels,
        coefficients={name: draws[name].reshape(count, -1).astype(np.float32) for name in ("intercept", *TERMS)},
        sds={name: draws[f"sd_{name}"] for name in TERMS},
        shared_axes=Axes.of(len(weeks), SHARED_SIZE),
        station_axes=Axes.of(len(weeks), STATION_SIZE),
    )
    if not criticised or fit.kept:
        return share
    stations = {name: Station(share, name, recipe.seed) for name in cells["station"].unique()}
    predicted = [stations[name].predict(year, cases)["predicted"] for (name, year), cases, _ in _by_season(cells)]
    replicated = spaced({REPLICATED: np.hstack(predicted).astype(np.int16)}, REPLICATES)
    return replace(share, kept=share.chains | {REPLICATED: replicated[REPLICATED][None]})


def _by_season(cells: pl.DataFrame) -> Iterator[tuple[Any, Cases, np.ndarray]]:
    """Each station and run year, with its cells and their spring-run fish."""
    for key, own in cells.group_by("station", "run_year", maintain_order=True):
        position, length, fish, spring = own.select("position", "length", "fish", "spring").to_numpy().astype(int).T
        yield key, Cases(position, length, fish), spring


def _with_observations(recipe: Recipe, design: Design, cells: pl.DataFrame, weeks: list[int]) -> Recipe:
    batches = [
        case_data(design.levels, len(weeks), key, cases) | {"case_spring": spring}
        for key, cases, spring in _by_season(cells)
    ]
    labels = [f"{station} {year} week {weeks[at]} size {size}" for station, year, at, size in cells[CELL].rows()]
    spring = Observations("spring", "spring-run fish among those genotyped", "cell", design.spring, batches)
    return replace(recipe, observations=spring, coords={"cell": labels})


@dataclass(frozen=True)
class Station:
    """A fit at one station, in any season. A season or week that has no genotypes is drawn anew, from `seed`."""

    fit: ShareFit
    name: str
    seed: int

    @cached_property
    def _surface(self) -> Any:
        return fast.LAPLACE.predict(self.fit, self.name, self.seed)

    def chance(self, run_year: int, position: np.ndarray, length: np.ndarray) -> np.ndarray:
        """For fish at these places on the two axes, shaped (draw, fish)."""
        if self.fit.predictor is None:
            return np.asarray(self._surface.chance(run_year, position, length))
        return self.predict(run_year, Cases(position, length, np.ones_like(position)))["chance"]

    def predict(self, run_year: int, cases: Cases) -> Draws:
        """Each cell's `chance`, and the spring-run fish `predicted` in it, shaped (draw, cell)."""
        if self.fit.predictor is None:
            return dict(self._surface.predict(run_year, cases))
        data = case_data(self.fit.levels, self.fit.weeks, (self.name, run_year), cases)
        return self.fit.predictor.predict(data, ("chance", "predicted"), seed_for(self.seed, "season", run_year))

    def shares(self, run_year: int, mixes: np.ndarray) -> np.ndarray:
        """The chance averaged over each week's fractions by length, shaped (draw, week)."""
        position, length = np.nonzero(mixes)
        weights = np.zeros((len(position), len(mixes)), np.float32)
        weights[np.arange(len(position)), position] = mixes[position, length]
        return np.asarray(self.chance(run_year, position, length) @ weights).clip(0, 1)
