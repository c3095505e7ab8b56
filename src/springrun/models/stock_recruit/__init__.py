"""Spawners to outmigrants, and the choice of a covariate."""

from springrun.models.stock_recruit.inputs import FEWEST_SPAWNERS, WATER_YEAR_LEVELS, spawner_counts, spawner_sets
from springrun.models.stock_recruit.model import MODEL
from springrun.models.stock_recruit.next_season import SpawnerPlan, covariates_in, plan_spawners

__all__ = [
    "FEWEST_SPAWNERS",
    "MODEL",
    "WATER_YEAR_LEVELS",
    "SpawnerPlan",
    "covariates_in",
    "plan_spawners",
    "spawner_counts",
    "spawner_sets",
]
