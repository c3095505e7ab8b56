"""Step 5: the traps' forecasts, routed to the Delta."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.summaries import quantiles
from springrun.models import jpe
from springrun.models.forecast.history import History
from springrun.models.forecast.known import Known
from springrun.models.forecast.outlook import TrapForecast
from springrun.models.survival import TagModel
from springrun.results import cautions
from springrun.results.result import Row

WATER_YEAR_TYPES = {"C": "critical", "D": "dry", "BN": "below normal", "AN": "above normal", "W": "wet"}
Forecasts = Mapping[str, TrapForecast]


@dataclass(frozen=True)
class AtDelta:
    river: "jpe.River"
    run_year: int
    flows: np.ndarray | None  # (draw, week)
    journeys: dict[str, "jpe.Journey"]
    parts: dict[str, "jpe.Part"]
    totals: dict[str, "jpe.Part"]
    plain_parts: dict[str, "jpe.Part"]  # the same two by traps and tags alone
    plain_totals: dict[str, "jpe.Part"]
    failed_checks: list[str] = field(default_factory=list)  # in words

    @property
    def total(self) -> "jpe.Part | None":
        """The JPE."""
        return self.totals.get(jpe.TOTAL)


def to_delta(
    forecasts: Forecasts,
    traps: "jpe.Traps",
    known: Known,
    history: History,
    factors: Mapping[str, np.ndarray],
    config: Config,
) -> AtDelta:
    """Each tributary's weekly forecast times that week's survival, and their sums, with and without the factors.

    Args:
        forecasts: At the traps, by site.
        traps: Which of them are summed.
        known: It gives the flows so far.
        history: It gives the fit to the tags.
        factors: By site: draws of what its returning adults multiply survival by.
        config: It reads `survival` and `jpe`.
    """
    count = config.forecast.draws
    tags = TagModel.of(history.tags.tables, history.tags.draws, count)
    river = jpe.River(known.tables, tags, config, count, factors)
    flows = river.season_flows(known.run_year)
    plain_journeys = {
        site: journey
        for site in traps.tributaries
        if site in forecasts and (journey := river.plain_journey(site, known.run_year, flows))
    }
    journeys = {site: river.with_factor(site, journey) for site, journey in plain_journeys.items()}
    parts = {site: jpe.routed(site, forecasts[site].fish, own, river) for site, own in journeys.items()}
    plain = {site: jpe.routed(site, forecasts[site].plain, own, river) for site, own in plain_journeys.items()}
    return AtDelta(
        river, known.run_year, flows, journeys, parts, jpe.totals(parts, traps), plain, jpe.totals(plain, traps)
    )


def scenarios(forecasts: Forecasts, delta: AtDelta) -> list[Row]:
    """The JPE if the months not yet seen are like each type of year's, and under each assumption of fry."""
    total, river = delta.total, delta.river
    if total is None or not any(delta.journeys[site].tagged for site in total.sites):
        return []

    def row(kind: str, scenario: str, flows: np.ndarray | None, fry: "jpe.Fry") -> Row:
        journeys = {
            site: river.journey(site, delta.run_year, flows, fry) or delta.journeys[site] for site in total.sites
        }
        fish = sum((forecasts[site].fish.weekly * journey.survival).sum(axis=1) for site, journey in journeys.items())
        about = {
            "fry_assumption": str(fry),
            "cautions": cautions.cell(total.cautions),
            "convergence": total.convergence,
        }
        return {"kind": kind, "scenario": scenario, **quantiles(np.asarray(fish), ("median", "q10", "q90")), **about}

    by_type = {kind: river.season_flows(delta.run_year, kind) for kind in WATER_YEAR_TYPES}
    return [
        *(row("water year", kind, flows, river.fry) for kind, flows in by_type.items() if flows is not None),
        *(row("fry", str(fry), delta.flows, fry) for fry in river.fry.scenarios()),
    ]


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
