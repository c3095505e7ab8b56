"""Fitting stan/survival.stan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from springrun.inference.chooser import choose
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fit, Fitter
from springrun.models.survival.fast import LAPLACE
from springrun.models.survival.surface import Grid
from springrun.models.survival.tags import Cases, Cells
from springrun.results.result import Posterior

SDS = ("sigma_year", "sigma_group", "sigma_entry", "sigma_later")
SCALARS = ("mean_logit_entry", "mean_logit_later", *SDS)
TUNING = Tuning(init_radius=0.5, parallel_chains=2)


@dataclass(frozen=True)
class SurvivalFit(Fit):
    """Has a (by route), b (by covariate), mean_logit_entry, mean_logit_later and the four SDs."""

    routes: list[str]
    covariates: tuple[str, ...]
    surface: Posterior | None = None  # what an edited program predicts, for later stages to read

    @classmethod
    def of(cls, fit: Fit, routes: list[str], covariates: Sequence[str], grid: Grid | None) -> "SurvivalFit":
        reported = {name: values for name, values in fit.chains.items() if not (grid and name in grid.generated)}
        no_slopes = {"b": np.zeros((*fit.chains["a"].shape[:2], 0))}
        return cls(
            no_slopes | reported | fit.added,
            fit.diagnostics,
            routes,
            tuple(covariates),
            grid.surface(fit) if grid else None,
        )


def stan_data(cells: Cells, cases: Cases | None = None) -> dict[str, Any]:
    return (
        {"n_cells": len(cells.reaches), "n_covariates": cells.covariates.shape[1]}
        | {"histories": cells.histories.astype(float), "reaches": cells.reaches, "covariates": cells.covariates}
        | {f"n_{name}": len(levels) for name, levels in cells.levels.items()}
        | {name: level + 1 for name, level in cells.level_of.items()}
        | {"like_route": cells.like_route + 1, "n_checked": 0, "checked_fish": np.zeros(0, int)}
        | _centring_hints(cells)
        | _detection_hints(cells)
        | (cases or Cases.at(np.zeros(0, int), cells.covariates[:0])).stan_data()
    )


def _detection_hints(cells: Cells) -> dict[str, np.ndarray]:
    """The like for each study's later detection, from its fish that were heard at entry."""
    again, not_again = (np.bincount(cells.level_of["study"], cells.histories[:, history]) + 0.5 for history in (0, 1))
    return {"later_guess": np.log(again / not_again), "later_precision": 1 / (1 / again + 1 / not_again)}


def _centring_hints(cells: Cells) -> dict[str, np.ndarray]:
    """What each group's own fish say of its logit s. It shapes the sampler's coordinates, and nothing else."""
    group, released = cells.level_of["group"], cells.histories.sum(axis=1)
    fish = np.bincount(group, released)
    survival = (np.bincount(group, cells.histories[:, :3].sum(axis=1)) + 0.5) / (fish + 1)
    reaches = np.bincount(group, released * cells.reaches) / fish
    per_reach = survival ** (1 / reaches)
    shares = cells.indicators("group").T * released / fish[:, None]
    first_cell = np.unique(group, return_index=True)[1]
    return {
        "group_guess": np.log(per_reach / (1 - per_reach)),
        "group_precision": fish * survival / (1 - survival) * (reaches * (1 - per_reach)) ** 2,
        "group_covariates": shares @ cells.covariates,
        "group_route": cells.level_of["route"][first_cell] + 1,
        "group_year": cells.level_of["year"][first_cell] + 1,
    }


def sample_cells(
    cells: Cells, cases: Cases | None, generated: Sequence[str], seed: int, program: Program, fitter: Fitter
) -> Fit:
    monitor = ["a", *["b"] * bool(cells.covariates.size), *SCALARS]
    return fitter.sample(program, stan_data(cells, cases), seed, monitor, generated, TUNING)


def sample_program(
    pooled: pl.DataFrame,
    covariates: Sequence[str],
    seed: int,
    program: Program,
    fitter: Fitter,
    like: Mapping[str, str] | None = None,
) -> SurvivalFit:
    cells, grid = Cells.of(pooled, covariates, like), None
    if not choose(program, LAPLACE).is_shortcut:
        generated = ("expected", "new_group_effect", "new_year_effect", "log_survival")
        grid = Grid.over(pooled, cells.levels["route"], covariates, generated)
    fit = sample_cells(cells, grid.cases if grid else None, grid.generated if grid else (), seed, program, fitter)
    return SurvivalFit.of(fit, cells.levels["route"], covariates, grid)
