"""The model of all the tributaries is stan/joint.stan, with the priors in conf/joint/."""

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload
from springrun.models import records

SECONDS_A_SEASON = 0.08  # of one trap, in one fit


def _workload(tables: Tables, config: Config) -> Workload:
    """Scoring refits it without each year, and again with only the years before each."""
    seasons = records.recruit_years(tables, config)
    one_fit = SECONDS_A_SEASON * seasons.height
    return Workload(one_fit, 2 * one_fit * seasons["year"].n_unique())


DEFINITION = Definition("joint", lambda _: "joint", _workload)
