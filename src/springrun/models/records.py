"""How much record the input tables hold, for saying which stages they support."""

import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables

col = pl.col


def largest_group(frame: pl.DataFrame, *by: str) -> int:
    """The most rows that share their values in the columns `by`."""
    return max(frame.group_by(by).len()["len"], default=0)


def sampled_weeks(tables: Tables, config: Config) -> pl.DataFrame:
    """The rows of `catch` that have a count, within the season window."""
    return tables["catch"].filter(col("count").is_not_null() & col("week").is_in(Season.of(config.season).weeks))


def sampled_seasons(tables: Tables, config: Config) -> pl.DataFrame:
    """The site and brood year (`year`) of each season with enough weeks for an estimate."""
    fewest = min(config.abundance.min_weeks_sampled, len(Season.of(config.season).weeks))
    weeks = sampled_weeks(tables, config).group_by("site", "run_year").len()
    return weeks.filter(col("len") >= fewest).select("site", year=col("run_year") - config.season.years_since_spawning)


def recruit_years(tables: Tables, config: Config) -> pl.DataFrame:
    """Those seasons and the given outmigrants, with each site's stream."""
    given = tables["outmigrants"].select("site", year="brood_year")
    return pl.concat([sampled_seasons(tables, config), given]).unique().join(tables["sites"], on="site")
