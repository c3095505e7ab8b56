"""The abundance model is stan/abundance.stan, with the priors in conf/abundance/."""

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload
from springrun.models import records
from springrun.models.abundance.fast import GIBBS

SECONDS_A_DRAW = 0.15  # Stan fits each season once for every draw of capture probability


def _workload(tables: Tables, config: Config) -> Workload:
    return Workload(SECONDS_A_DRAW * config.capture.draws * records.sampled_seasons(tables, config).height)


DEFINITION = Definition("abundance", lambda _: "abundance", _workload, (GIBBS,), priors_of_data=("peak_multiple",))
