"""The timing model is stan/timing.stan, with the priors in conf/timing/."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.definition import Definition, Workload
from springrun.models import records
from springrun.models.timing.fast import BATCHED

SECONDS_A_SEASON = 1.0  # in one fit


def _workload(tables: Tables, config: Config) -> Workload:
    """Every model is refitted without each of a site's seasons."""
    settings, sites = config.timing, records.sampled_seasons(tables, config).group_by("site").len()
    fitted = sites.filter(
        pl.col("len") >= settings.min_years, pl.col("site").is_in(settings.sites or list(sites["site"]))
    )
    seasons = fitted["len"].to_numpy().astype(float)
    return Workload(SECONDS_A_SEASON * seasons.sum(), SECONDS_A_SEASON * len(settings.models) * seasons @ seasons)


DEFINITION = Definition("timing", lambda _: "timing", _workload, (BATCHED,))
