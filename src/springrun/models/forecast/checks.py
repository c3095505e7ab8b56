"""The checks against eggs and returning adults, as they bear on this season's forecast."""

from dataclasses import replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.models import jpe
from springrun.models.forecast.delta import AtDelta
from springrun.models.forecast.known import Known


def with_checks(delta: AtDelta, traps: "jpe.Traps", known: Known, rates: pl.DataFrame, config: Config) -> AtDelta:
    """Each tributary's part takes the cautions of this brood's eggs, and of its earlier seasons' return `rates`."""
    if config.run == "all" and known.tables["genetics"].height + known.tables["spring_run"].height:
        return delta  # the adults that were counted are of one run
    life_cycle = jpe.checks.LifeCycle.of(known.tables, config)
    returns = {row["site"]: row for row in rates.to_dicts() if row["site"] in delta.parts}
    lines = (
        jpe.checks.failed_returns(pl.DataFrame([*returns.values()]), traps.names, config.jpe.checks) if returns else []
    )
    parts = {}
    for site, part in delta.parts.items():
        eggs = life_cycle.against_eggs(site, known.run_year, part.at_trap)
        parts[site] = part.cautioned(jpe.checks.codes(eggs | returns.get(site, {})))
        if jpe.checks.codes(eggs):
            lines.append(
                f"At {traps.names[site]} the forecast is {eggs['egg_check']} for its spawners: "
                f"{np.median(part.at_trap):,.0f} fish from {eggs['eggs']:,.0f} eggs."
            )
    return replace(delta, parts=parts, totals=jpe.totals(parts, traps), failed_checks=lines)
