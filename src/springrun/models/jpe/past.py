"""Finished seasons, read back from the abundance stage."""

from collections.abc import Mapping

import polars as pl

from springrun.models.jpe.sums import Outmigrants
from springrun.results import cautions
from springrun.results.result import Posterior

Seasons = dict[tuple[str, int], Outmigrants]  # by site and run year


def past_seasons(annual: pl.DataFrame, draws: Mapping[str, Posterior]) -> Seasons:
    """The weekly draws behind these rows of annual.csv."""
    seasons = {}
    for (site, run), rows in annual.group_by("site", "run", maintain_order=True):
        stored = draws[f"{run} {site}"]
        for row in rows.iter_rows(named=True):
            weekly = stored.pick("weekly", run_year=row["run_year"]).copy()  # so that the rest of the file is freed
            doubts = cautions.codes(row.get("cautions"))
            seasons[site, row["run_year"]] = Outmigrants(weekly, run, doubts, row["convergence"])
    return seasons
