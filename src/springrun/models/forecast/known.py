"""The tables as they stood on a date. Everything in a forecast passes through here."""

from datetime import date

import polars as pl

from springrun.config.schema import Config
from springrun.data.calendar import Season, on_day
from springrun.data.covariates import known_on
from springrun.data.schemas import Tables

col = pl.col


def season_ahead(season: Season, day: date) -> int:
    """The run year under way on a day, or else the next one."""
    run_year = season.run_year(day)
    return run_year + (day > season.end(run_year, season.last_week))


def known_tables(tables: Tables, day: date, config: Config) -> dict[str, pl.DataFrame]:
    season = Season.of(config.season)
    last_counted = day.year - (on_day(day.year, config.forecast.spawners_known_by) > day)
    covariates = tables["covariates"]
    in_hand = [
        known_on(name, year, config.covariates) <= day
        for name, year in covariates.select("covariate", "year").iter_rows()
    ]
    weekly = {name: tables[name].filter(season.end_column() <= day) for name in ("catch", "trials", "spring_run")}
    # These two were scaled by their publisher over the whole record, later years included.
    weekly["catch"] = weekly["catch"].with_columns(
        standardized_flow=pl.lit(None, pl.Float64), mean_hours_fished=pl.lit(None, pl.Float64)
    )
    return weekly | {
        "sites": tables["sites"],
        "survival": tables["survival"],
        "adults": tables["adults"].filter(col("year") <= last_counted),
        "water_years": tables["water_years"].filter(col("year") <= last_counted),
        "covariates": covariates.filter(pl.Series(in_hand, dtype=pl.Boolean)),
        "outmigrants": tables["outmigrants"].filter(col("brood_year") < season_ahead(season, day) - 1),
    }
