"""Fitting stan/travel_time.stan to the fish that were heard at Delta entry."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter
from springrun.models.survival.fit import SurvivalFit
from springrun.models.survival.tags import REFERENCE_KM, covariate_matrix

FEWEST_TIMES = 10


def fit_travel(
    fish: pl.DataFrame, covariates: Sequence[str], seed: int, program: Program, fitter: Fitter
) -> SurvivalFit:
    """The program takes each group's means, and the sums of squares about them, so its cost is that of the groups."""
    routes, route = np.unique(fish["route"].to_numpy(), return_inverse=True)
    _, first, group = np.unique(fish["group"].to_numpy(), return_index=True, return_inverse=True)
    log_pace = np.log(fish["travel_days"].to_numpy() * REFERENCE_KM / fish["distance_km"].to_numpy())
    columns = np.column_stack([log_pace, covariate_matrix(fish, covariates)])
    counts = np.bincount(group)
    means = np.column_stack([np.bincount(group, column) for column in columns.T]) / counts[:, None]
    within = columns - means[group]
    data = {
        "n_route": len(routes),
        "n_group": len(counts),
        "n_covariates": len(covariates),
        "route": route[first] + 1,
        "fish": counts.astype(float),
        "mean_log_pace": means[:, 0],
        "mean_covariates": means[:, 1:],
        "within_squares": within.T @ within,
    }
    monitor = ["a", *["b"] * bool(covariates), "sigma_group", "sigma_fish"]
    fit = fitter.sample(program, data, seed, monitor, tuning=Tuning(init_radius=0.5))
    no_slopes = np.zeros((*fit.chains["a"].shape[:2], 0))
    return SurvivalFit({"b": no_slopes} | fit.chains, fit.diagnostics, routes.tolist(), tuple(covariates))
