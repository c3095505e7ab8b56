"""The genetic share is stan/genetic_share.stan, with the priors in conf/spring_run/."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload
from springrun.models import records
from springrun.models.spring_run.fast import LAPLACE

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


DEFINITION = Definition("spring_run", lambda _: "genetic_share", _workload, (LAPLACE,))
