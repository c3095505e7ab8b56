"""Finished seasons, read back from the abundance stage and routed to the Delta."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.models.jpe.fry import Fry
from springrun.models.jpe.river import River
from springrun.models.jpe.sums import Outmigrants, Part, routed
from springrun.results import cautions
from springrun.results.result import Posterior

Seasons = dict[tuple[str, int], Outmigrants]  # by site and run year
PartsByYear = Mapping[int, Mapping[str, Part]]  # by run year, and then by site


def past_seasons(annual: pl.DataFrame, draws: Mapping[str, Posterior]) -> Seasons:
    """The weekly draws behind these rows of annual.csv."""
    seasons = {}
    for (site, run), rows in annual.group_by("site", "run", maintain_order=True):
        stored = draws[f"{run} {site}"]
        for row in rows.iter_rows(named=True):
            weekly = stored.pick("weekly", run_year=row["run_year"]).copy()  # so that the rest of the file is freed
            doubts = cautions.of_the_draws(row.get("cautions"))
            seasons[site, row["run_year"]] = Outmigrants(weekly, run, doubts, row["convergence"])
    return seasons


def route_seasons(seasons: Seasons, river: River, notes: list[str], fry: Fry | None = None) -> PartsByYear:
    by_year: dict[int, dict[str, Part]] = {}
    for run_year in sorted({year for _, year in seasons}):
        flows, parts = river.season_flows(run_year), by_year.setdefault(run_year, {})
        lacking = f"river_flows.csv lacks months of {run_year}"
        if river.tags and flows is None:
            notes.append(f"{lacking}, and no other year has them all, so tags route no fish then.")
        elif river.tags and flows is not None and np.ptp(flows, axis=0).any():
            notes.append(f"{lacking}, which are drawn from other water years.")
        for (site, year), fish in seasons.items():
            if year == run_year and (journey := river.journey(site, run_year, flows, fry)):
                parts[site] = routed(site, fish, journey, river)
    return by_year
