"""Which stages a set of tables can support."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.pipeline.stages import STAGES


def supported_stages(tables: Tables, config: Config) -> pl.DataFrame:
    found = {name: stage.support(tables, config) for name, stage in STAGES.items() if stage.support}
    rows = [(name, met, "" if met else needs) for name, (met, needs) in found.items()]
    return pl.DataFrame(rows, ["stage", "supported", "needs"], orient="row")
