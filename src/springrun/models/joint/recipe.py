"""The joint fit, for ArviZ."""

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.recipe import Observations, Recipe, sampled_by
from springrun.inference.sampling import Fitter
from springrun.models.joint.definition import DEFINITION
from springrun.models.joint.fit import TUNING, reported, seed_of
from springrun.models.joint.inputs import Region

DIMENSIONS = {"tau": "counts", "a": "site", "k": "site", "g0": "covariate", "sigma_g": "covariate"}


def recipe(region: Region, config: Config) -> Recipe:
    """The fit, checked against the traps' estimates."""
    seasons = region.seasons
    outmigrants = Observations(
        "outmigrants",
        "outmigrants",
        "season",
        seasons["mean"].to_numpy(),
        [region.stan_data(seasons)],
        predicted="estimated",
        log_scale=np.zeros(seasons.height),
    )
    return _recipe(region, config, outmigrants, seasons)


def returns_recipe(region: Region, config: Config) -> Recipe:
    """The same fit, checked against the adults that came back."""
    returns = region.returns
    adults = Observations(
        "returns",
        "returning adults",
        "season",
        returns["count"].to_numpy() + 0.5,
        [region.stan_data(return_cases=returns)],
        log_lik="returns_log_lik",
        predicted="predicted_returns",
        log_scale=np.zeros(returns.height),
    )
    return _recipe(region, config, adults, returns)


def _recipe(region: Region, config: Config, observations: Observations, broods: pl.DataFrame) -> Recipe:
    return Recipe(
        program=DEFINITION.program(config.joint),
        data=region.stan_data(),
        seed=seed_of(region, config),
        parameters={name: DIMENSIONS.get(name) for name in reported(region)},
        coords={
            "season": [f"{site} {year}" for site, year in broods.select("site", "brood_year").rows()],
            "site": region.sites,
            "counts": region.error_groups,
            "covariate": list(region.effects),
        },
        observations=observations,
        group="joint",
        tuning=TUNING,
        remark="The prior's draws are given the counts of adults, as for any stock-recruit model.",
        **sampled_by(Fitter.of(config)),
    )
