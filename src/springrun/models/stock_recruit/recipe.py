"""A stock-recruit fit, for ArviZ."""

import numpy as np

from springrun.config.schema import Config
from springrun.inference.recipe import Observations, Recipe, sampled_by
from springrun.inference.sampling import Fitter
from springrun.models.stock_recruit import fit as fitting
from springrun.models.stock_recruit.inputs import SpawnerData


def recipe(data: SpawnerData, name: str, config: Config) -> Recipe:
    model, series = fitting.model_of(name, config), data.series(name)
    parameters = {"alpha": None, "sigma_p": None} | ({"strength": "density"} if model.curve else {})
    outmigrants = Observations(
        "outmigrants",
        "outmigrants",
        "brood_year",
        data.years["mean"].to_numpy(),
        [model.stan_data(series, series)],
        log_scale=np.log(data.years["spawners"].to_numpy()),
        error_sd=series.observation_sd,
    )
    return Recipe(
        program=model.program,
        data=model.stan_data(series, series.with_average_year()),
        seed=fitting.seed_of(data, name, config),
        parameters=parameters | ({"gamma": "covariate"} if data.models[name] else {}),
        coords={
            "brood_year": data.years["brood_year"].to_list(),
            "density": [model.curve],
            "covariate": data.effects(name),
        },
        observations=outmigrants,
        group="stock_recruit",
        **sampled_by(Fitter.of(config)),
    )
