"""Survival is stan/survival.stan and travel time is stan/travel_time.stan, with the priors in conf/survival/."""

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload
from springrun.models.survival.fast import LAPLACE, LINEAR_PACE

SECONDS_A_FISH, SECONDS_FOR_TRAVEL = 0.001, 2.0


def _workload(tables: Tables, config: Config) -> Workload:
    """Every compared model is refitted without each year."""
    one_fit, years = SECONDS_A_FISH * tables["tags"].height, tables["tags"]["date"].dt.year().n_unique()
    return Workload(one_fit, one_fit * years * len(config.survival.compare))


SURVIVAL = Definition("survival", lambda _: "survival", _workload, (LAPLACE,))
TRAVEL_TIME = Definition(
    "survival", lambda _: "travel_time", lambda *_: Workload(SECONDS_FOR_TRAVEL), (LINEAR_PACE,), key="travel_program"
)
