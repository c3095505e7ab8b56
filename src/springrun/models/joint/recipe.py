"""The joint fit, for ArviZ."""

import numpy as np

from springrun.config.schema import Config
from springrun.inference.recipe import Observations, Recipe, sampled_by
from springrun.inference.sampling import Fitter
from springrun.models.joint.definition import DEFINITION
from springrun.models.joint.fit import TUNING, reported, seed_of
from springrun.models.joint.inputs import Region

DIMENSIONS = {"tau": "counts", "a": "site", "g0": "covariate", "sigma_g": "covariate"}


def recipe(region: Region, config: Config) -> Recipe:
    seasons, as_cases = region.seasons, region.stan_data(region.seasons)
    outmigrants = Observations(
        "outmigrants",
        "outmigrants",
        "season",
        seasons["mean"].to_numpy(),
        [as_cases],
        predicted="as_measured",
        log_scale=np.zeros(seasons.height),
        error_sd=as_cases["own_sd"][seasons.height :],
    )
    return Recipe(
        program=DEFINITION.program(config.joint),
        data=region.stan_data(),
        seed=seed_of(region, config),
        parameters={name: DIMENSIONS.get(name) for name in reported(region)},
        coords={
            "season": [f"{site} {year}" for site, year in seasons.select("site", "brood_year").rows()],
            "site": region.sites,
            "counts": region.error_groups,
            "covariate": list(region.effects),
        },
        observations=outmigrants,
        group="joint",
        tuning=TUNING,
        remark="The prior's draws are given the counts of adults, as for any stock-recruit model.",
        **sampled_by(Fitter.of(config)),
    )
