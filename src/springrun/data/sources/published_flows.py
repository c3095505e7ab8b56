"""Weekly flows as they were measured.

SRJPEdata's catch table fills a missing flow with that week's mean over the years. Its `environmental_data` has only
measurements, so `latest` takes its flows from there.
"""

from pathlib import Path

import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.daily import add_gauge_flow
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.data.sources.r_files import read_columns
from springrun.data.sources.stations import GAUGE_KM_OF_SITE, HIGH_FLOW_KM, LOW_FLOW_KM

col = pl.col
COLUMNS: dict[str, type[pl.DataType]] = {
    "site_group": pl.String,
    "year": pl.Int64,
    "week": pl.Int64,
    "parameter": pl.String,
    "statistic": pl.String,
    "value": pl.Float64,
}
CHANNELS = {LOW_FLOW_KM: "upper feather lfc", HIGH_FLOW_KM: "upper feather hfc"}


def with_measured_flows(tables: Tables, environment: Path, season: Season, notes: list[str]) -> pl.DataFrame:
    """The catch table, with each week's flow from `environment`, or else from the gauges, or else empty."""
    measured = read_columns(environment, COLUMNS).filter(col("value").is_finite(), parameter="flow", statistic="mean")
    measured = measured.select("site_group", "year", "week", published="value")
    # The publishers' groups are the streams, but for the Feather's channels and the Sacramento's traps.
    channels = {site: CHANNELS[km] for site, km in GAUGE_KM_OF_SITE.items()}
    own_name = pl.when(col("site").is_in(measured["site_group"].unique().to_list())).then("site").otherwise("stream")
    groups = tables["sites"].select("site", site_group=col("site").replace_strict(channels, default=own_name))

    catch = tables["catch"].rename({"flow_cfs": "as_given"})
    weeks = add_gauge_flow(catch, tables["sites"], tables["gauges"], season).join(groups, on="site")
    weeks = weeks.with_columns(year=season.end_column().dt.year().cast(pl.Int64))
    weeks = weeks.join(measured, on=["site_group", "year", "week"], how="left")
    weeks = weeks.with_columns(flow_cfs=pl.coalesce("published", "flow_cfs"))

    unknown = weeks.filter(col("flow_cfs").is_null(), col("as_given").is_not_null())
    sampled, tried = unknown["count"].count(), tables["trials"].join(unknown, on=WEEK_KEY, how="semi").height
    if sampled or tried:
        notes.append(
            f"{sampled:,} sampled weeks and {tried:,} trials have no measured flow. SRJPEdata gives them the week's "
            "mean over the years; here it is unknown."
        )
    return weeks.select(tables["catch"].columns).sort(WEEK_KEY)
