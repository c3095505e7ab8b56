"""Fitting stan/travel_time.stan to the fish that were heard at Delta entry."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from springrun.inference.chooser import choose
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter
from springrun.models.survival.fast import LINEAR_PACE
from springrun.models.survival.fit import SurvivalFit
from springrun.models.survival.surface import Grid
from springrun.models.survival.tags import REFERENCE_KM, Cases, covariate_matrix

FEWEST_TIMES = 10
TUNING = Tuning(init_radius=0.5)


def stan_data(fish: pl.DataFrame, covariates: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """With the routes' names. The program takes each group's means and the squares about them, so it costs little."""
    routes, route = np.unique(fish["route"].to_numpy(), return_inverse=True)
    _, first, group = np.unique(fish["group"].to_numpy(), return_index=True, return_inverse=True)
    log_pace = np.log(fish["travel_days"].to_numpy() * REFERENCE_KM / fish["distance_km"].to_numpy())
    columns = np.column_stack([log_pace, covariate_matrix(fish, covariates)])
    counts = np.bincount(group)
    means = np.column_stack([np.bincount(group, column) for column in columns.T]) / counts[:, None]
    within = columns - means[group]
    data: dict[str, Any] = {
        "n_route": len(routes),
        "n_group": len(counts),
        "n_covariates": len(covariates),
        "route": route[first] + 1,
        "fish": counts.astype(float),
        "mean_log_pace": means[:, 0],
        "mean_covariates": means[:, 1:],
        "within_squares": within.T @ within,
    }
    return data | Cases.at(route[:0], columns[:0, 1:]).stan_data(), routes.tolist()


def fit_travel(
    fish: pl.DataFrame, covariates: Sequence[str], seed: int, program: Program, fitter: Fitter
) -> SurvivalFit:
    (data, routes), grid = stan_data(fish, covariates), None
    if not choose(program, LINEAR_PACE).is_shortcut:
        grid = Grid.over(fish, routes, covariates, ("expected", "new_group_effect"))
        data |= grid.cases.stan_data()
    monitor = ["a", *["b"] * bool(covariates), "sigma_group", "sigma_fish"]
    fit = fitter.sample(program, data, seed, monitor, grid.generated if grid else (), TUNING)
    return SurvivalFit.of(fit, routes, covariates, grid)
