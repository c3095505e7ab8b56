"""The passage-to-spawner model is stan/p2s.stan, with the priors in conf/p2s/. It has no shortcut."""

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload

SECONDS_A_STREAM = 10.0


def _workload(tables: Tables, _config: Config) -> Workload:
    return Workload(SECONDS_A_STREAM * tables["adults"].filter(method="passage")["stream"].n_unique())


DEFINITION = Definition("p2s", lambda _: "p2s", _workload)
