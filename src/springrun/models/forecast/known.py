"""Step 1: the tables as they stood on a date. Everything in a forecast passes through here."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from springrun.config.inputs import Exclusion
from springrun.config.schema import Config
from springrun.data.calendar import Season, on_day, week_column, week_of
from springrun.data.prepare.covariates import in_hand
from springrun.data.schemas import PREPARED, Tables
from springrun.models.jpe import TO_DATE
from springrun.models.survival import water_year

col = pl.col
WEEKLY = ("catch", "trials", "lengths", "spring_run", "week_covariates")
NEW_GENOTYPES = "new_genotypes"  # this season's, apart from the rest since they must not change what those teach
FEWEST_GENOTYPED = 2  # earlier seasons, for the season effect to have an SD
SCHEMA = {
    "year": pl.Int64,
    "month": pl.Int64,
    "weekly_peak_cfs": pl.Float64,
    "at_least_cfs": pl.Float64,
    "last_day": pl.Date,
}


@dataclass(frozen=True)
class Known:
    tables: Tables
    day: date
    season: Season
    run_year: int
    hindsight: list[str]  # the tables that hold rows from after the date
    years_since_spawning: int = 1

    @property
    def brood_year(self) -> int:
        return self.run_year - self.years_since_spawning

    @property
    def weeks_over(self) -> list[int]:
        return [week for week in self.season.weeks if self.season.end(self.run_year, week) <= self.day]


def season_ahead(season: Season, day: date) -> int:
    """The run year under way on a day, or else the next one."""
    run_year = season.run_year(day)
    return run_year + (day > season.end(run_year, season.last_week))


def as_known(tables: Tables, day: date, config: Config) -> Known:
    """The `tables` as they stood on a `day`, with the season that it falls in."""
    return of_tables(known_tables(tables, day, config), day, config)


def of_tables(known: Tables, day: date, config: Config) -> Known:
    """From tables that already hold only what was known that day."""
    season = Season.of(config.season)
    hindsight = [name for name in ("genetics", "tags") if (known[name]["date"] > day).any()]
    return Known(known, day, season, season_ahead(season, day), hindsight, config.season.years_since_spawning)


def known_tables(tables: Tables, day: date, config: Config) -> dict[str, pl.DataFrame]:
    """Only the rows that were in hand on a `day`. A week, a month or a year counts once it is over."""
    tables = {name: schema.empty() for name, schema in PREPARED.items()} | dict(tables)
    season = Season.of(config.season)
    run_year = season_ahead(season, day)
    last_counted = day.year - (on_day(day.year, config.forecast.spawners_known_by) > day)
    weekly = {name: tables[name].drop("source", strict=False).filter(season.end_column() <= day) for name in WEEKLY}
    # A trial is known once the week in which its fish passed is over too.
    week_of_passage_ends = season.end_column() + pl.duration(weeks=col("weeks_late").fill_null(0))
    weekly["trials"] = weekly["trials"].filter(week_of_passage_ends <= day)
    # These two were scaled by their publisher over the whole record, later years included.
    weekly["catch"] = weekly["catch"].with_columns(
        standardized_flow=pl.lit(None, pl.Float64), mean_hours_fished=pl.lit(None, pl.Float64)
    )
    river_flows = tables["river_flows"].filter(pl.date("year", "month", 1).dt.month_end() <= day)
    return weekly | {
        **_genotypes(tables["genetics"], season, run_year, day, config.forecast.genotypes_after_days),
        **_month_under_way(tables, season, day, config),
        "sites": tables["sites"],
        "routes": tables["routes"],
        "survival": tables["survival"],
        "adults": tables["adults"].filter(col("year") <= last_counted),
        "returns": tables["returns"].filter(col("year") <= last_counted),
        "water_years": tables["water_years"].filter(col("year") <= last_counted),
        "covariates": in_hand(tables["covariates"], day, config),
        "outmigrants": tables["outmigrants"].filter(col("brood_year") < run_year - config.season.years_since_spawning),
        "tags": tables["tags"].filter(water_year() < run_year, col("date") <= day),
        "river_flows": river_flows,
    }


def _genotypes(
    genetics: pl.DataFrame, season: Season, run_year: int, day: date, after_days: int | None
) -> dict[str, pl.DataFrame]:
    """Earlier seasons', and this season's that are in hand. With too few earlier seasons, later ones must count too."""
    caught_in = season.run_year_column(col("date"))
    earlier, others = genetics.filter(caught_in < run_year), genetics.filter(caught_in != run_year)
    back = genetics.filter(caught_in == run_year, col("date") <= day - timedelta(days=after_days or 0))
    if others.is_empty():
        return {"genetics": back, NEW_GENOTYPES: genetics.clear()}
    enough = earlier.select(caught_in.n_unique()).item() >= FEWEST_GENOTYPED
    return {
        "genetics": earlier if enough else others,
        NEW_GENOTYPES: genetics.clear() if after_days is None else back,
    }


def _month_under_way(tables: Tables, season: Season, day: date, config: Config) -> dict[str, pl.DataFrame]:
    if not config.forecast.flow_to_date:
        return {}
    dated = {**tables, "catch": tables["catch"].with_columns(last=season.end_column())}
    return {TO_DATE: flow_to_date(dated, config.forecast.flow_stream, day)}


def for_known_data(config: Config, tables: Tables) -> Config:
    """Without comparisons of variants, and without exclusions of data that these tables lack."""

    def exists(item: Exclusion) -> bool:
        rows = tables["trials" if item.what == "trial" else "catch"].filter(site=item.site, run_year=item.run_year)
        return item.week in rows["week"] if item.week else rows.height > 0

    plain = {name: getattr(config, name).model_copy(update={"compare": {}}) for name in ("capture", "abundance")}
    return config.model_copy(update=plain | {"exclusions": [item for item in config.exclusions if exists(item)]})


# The mainstem's flow in the month under way, and in the same part of that month in earlier years.


def flow_to_date(tables: Tables, stream: str | None, day: date) -> pl.DataFrame:
    """A row for each year that has readings of this month up to this day of it, from the stream's gauge or traps.

    `weekly_peak_cfs` is the highest weekly mean, which the years can be compared by. The month's peak cannot be below
    `at_least_cfs`, which is the highest day, or the highest mean of a week that lies wholly within the month.
    `last_day` is that of the newest reading. The catch table has each week's `last` day.
    """
    if stream is None or (day + timedelta(days=1)).day == 1:
        return pl.DataFrame(schema=SCHEMA)
    days = tables["gauges"].filter(col("flow_cfs") > 0, col("date") <= day, stream=stream)
    weeks = _weekly_means(tables, stream, days).filter(col("last") <= day)
    weeks_over = week_of(day + timedelta(days=1)) - 1
    # A week belongs to the month of its fourth day, as it does for survival.
    middle = pl.min_horizontal(col("first") + timedelta(days=3), "last")
    by_weeks = (
        weeks.filter(middle.dt.month() == day.month, week_column(col("first")) <= weeks_over)
        .group_by(year=middle.dt.year())
        .agg(
            weekly_peak_cfs=col("flow_cfs").max(),
            last_week=col("last").max(),
            of_weeks=col("flow_cfs").filter(col("first").dt.month() == col("last").dt.month()).max(),
        )
    )
    by_days = (
        days.filter(col("date").dt.month() == day.month, col("date").dt.day() <= day.day)
        .group_by(year=col("date").dt.year())
        .agg(of_days=col("flow_cfs").max(), last_reading=col("date").max())
    )
    both = by_weeks.join(by_days, on="year", how="full", coalesce=True)
    rows = both.with_columns(
        month=day.month,
        at_least_cfs=pl.max_horizontal("of_weeks", "of_days"),
        last_day=pl.max_horizontal("last_week", "last_reading"),
    )
    return rows.select(col(name).cast(kind) for name, kind in SCHEMA.items()).sort("year")


def _weekly_means(tables: Tables, stream: str, days: pl.DataFrame) -> pl.DataFrame:
    """With each week's `first` and `last` day. The traps' weekly flows stand in where the gauge lacks a week."""
    at_traps = tables["catch"].join(tables["sites"].filter(stream=stream), on="site", how="semi")
    from_traps = at_traps.filter(col("flow_cfs") > 0).group_by("last").agg(col("flow_cfs").max())
    new_year = pl.date(col("date").dt.year(), 1, 1)
    last = pl.min_horizontal(
        new_year + pl.duration(days=7 * week_column(col("date")) - 1), pl.date(col("date").dt.year(), 12, 31)
    )
    from_days = days.group_by(last=last).agg(col("flow_cfs").sort().mean(), seen=col("date").n_unique())
    from_days = from_days.filter(col("seen") == _length()).drop("seen")
    weeks = pl.concat([from_days, from_traps.join(from_days, on="last", how="anti")])
    return weeks.with_columns(first=col("last") - pl.duration(days=_length() - 1))


def _length() -> pl.Expr:
    """Of the week that ends on `last`, in days."""
    return (col("last").dt.ordinal_day().cast(pl.Int64) - 1) % 7 + 1
