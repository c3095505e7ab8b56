"""The survival and travel-time fits, for ArviZ."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.recipe import Observations, Recipe, sampled_by, without_hints
from springrun.inference.sampling import Fitter, seed_for
from springrun.models.survival import fit as fitting
from springrun.models.survival import tags, travel
from springrun.models.survival.definition import SURVIVAL, TRAVEL_TIME

GROUP_NAME = pl.format("{} {} {}-{}", "study", "release_site", "year", "month")


def survival_recipe(fish: pl.DataFrame, covariates: Sequence[str], like: Mapping[str, str], config: Config) -> Recipe:
    pooled = tags.pool(fish)
    cells = tags.Cells.of(pooled, covariates, like)
    data = fitting.stan_data(cells)
    every_cell = {"n_checked": pooled.height, "checked_fish": cells.histories.sum(axis=1)}
    labels = pooled.select(
        pl.format("{}, {} km, {} mm", GROUP_NAME, "distance_km", pl.col("size_class") * tags.POOLED_MM)
    )
    heard = cells.histories[:, :3].sum(axis=1)
    return Recipe(
        program=SURVIVAL.program(config.survival),
        data=data,
        seed=seed_for(config.seed, "tags"),
        parameters={"a": "route", **({"b": "covariate"} if covariates else {}), **dict.fromkeys(fitting.SCALARS)},
        coords={"route": cells.levels["route"], "covariate": list(covariates), "cell": labels.to_series().to_list()},
        observations=Observations(
            "heard", "tagged fish heard", "cell", heard, [every_cell], "checked_log_lik", "checked_heard"
        ),
        group="survival",
        tuning=fitting.TUNING,
        for_the_prior=without_hints(data),
        remark="PSIS-LOO here leaves out one length class of one release. The stage leaves out whole years.",
        **sampled_by(Fitter.of(config)),
    )


def travel_recipe(timed: pl.DataFrame, config: Config) -> Recipe:
    covariates = config.survival.covariates
    data, routes = travel.stan_data(timed, covariates)
    labels = timed.unique("group", keep="first").sort("group").select(GROUP_NAME).to_series().to_list()
    pace = np.exp(data["mean_log_pace"])
    return Recipe(
        program=TRAVEL_TIME.program(config.survival),
        data=data,
        seed=seed_for(config.seed, "tags"),
        parameters={
            "a": "route",
            **({"b": "covariate"} if covariates else {}),
            "sigma_group": None,
            "sigma_fish": None,
        },
        coords={"route": routes, "covariate": covariates, "release": labels},
        observations=Observations("pace", "days per 100 km", "release", pace, [{}], log_scale=np.zeros(len(pace))),
        group="survival",
        tuning=travel.TUNING,
        **sampled_by(Fitter.of(config)),
    )
