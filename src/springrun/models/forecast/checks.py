"""The checks against eggs and returning adults, as they bear on this season's forecast."""

from dataclasses import replace

import numpy as np

from springrun.config.schema import Config
from springrun.inference.diagnostics import OK
from springrun.models import jpe
from springrun.models.forecast.delta import AtDelta
from springrun.models.forecast.history import DRAWS_KEPT, History
from springrun.models.forecast.known import Known
from springrun.models.survival import TagModel
from springrun.results import cautions
from springrun.results.result import Row


def with_checks(delta: AtDelta, traps: "jpe.Traps", known: Known, history: History, config: Config) -> AtDelta:
    """Each tributary's part takes the cautions of this brood's eggs, and of the returns from its earlier seasons."""
    if config.run == "all" and known.tables["genetics"].height + known.tables["spring_run"].height:
        return delta  # the adults that were counted are of one run
    life_cycle = jpe.checks.LifeCycle.of(known.tables, config)
    returns, lines = _earlier_returns(list(delta.parts), traps, known, history, life_cycle, config)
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


def _earlier_returns(
    sites: list[str],
    traps: "jpe.Traps",
    known: Known,
    history: History,
    life_cycle: "jpe.checks.LifeCycle",
    config: Config,
) -> tuple[dict[str, Row], list[str]]:
    """Each site's row of return rates, and the failures in words."""
    seasons = {}
    for trap in [history.traps[site] for site in sites if known.tables["returns"].height]:
        for at, row in enumerate(trap.annual.sort("brood_year").iter_rows(named=True)):
            if trap.weekly_draws is not None:
                fish = jpe.Outmigrants(trap.weekly_draws[:, at], trap.run, cautions.codes(row["cautions"]), OK)
                seasons[trap.site, row["brood_year"] + known.years_since_spawning] = fish
    count = min(DRAWS_KEPT, config.capture.draws)
    river = jpe.River(known.tables, TagModel.of(history.tags.tables, history.tags.draws, count), config, count)
    if not any((by_year := jpe.route_seasons(seasons, river, [])).values()):
        return {}, []
    rates = life_cycle.return_rates(life_cycle.check(by_year), jpe.checks.ALL_YEARS)
    return {row["site"]: row for row in rates.to_dicts()}, jpe.checks.failed_returns(
        rates, traps.names, config.jpe.checks
    )
