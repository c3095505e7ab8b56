"""Newer rows laid over a dataset: the user's extra tables, and the gauge days that `springrun update` fetched."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from springrun.data.calendar import Season
from springrun.data.prepare.daily import add_gauge_flow
from springrun.data.prepare.plausible import beyond_record
from springrun.data.schemas import BY_DAY, PREPARED, Tables, complete
from springrun.data.sources.stations import WILKINS_SLOUGH, as_gauges

col = pl.col
SAME_ROWS = {  # what a newer row replaces, where that is not the table's key
    "genetics": ("site", "date"),
    "tags": ("route", "release_site", "date"),
    "lengths": ("site", "run_year", "week"),
}
KEPT_IF_BLANK = {  # these describe the river or the trap, so a correction of the count need not repeat them
    "catch": ("flow_cfs", "mean_hours_fished"),
    "sites": ("name", "mainstem"),
    "gauges": ("flow_cfs", "temp_mean_c", "temp_max_c"),
}
EXTRA = "dataset.extra"
WHOLE_MONTH = 0.9  # of its days, for a month to have a peak


@dataclass(frozen=True)
class Overlaid:
    rows: pl.DataFrame
    added: int
    replaced: int


def key_of(table: str) -> list[str]:
    return list(SAME_ROWS.get(table) or PREPARED[table].key)


def lay_over(table: str, old: pl.DataFrame, new: pl.DataFrame) -> Overlaid:
    key, schema = key_of(table), PREPARED[table]
    old, new = schema.conform(old), schema.conform(new)
    carried = list(KEPT_IF_BLANK.get(table, ()))
    if schema.keeps_further:
        old, new = pl.concat([old, new.clear()], how="diagonal_relaxed"), _with_columns_of(old, new)
        carried += schema.further(old) if schema.key else []
    if carried:
        both = new.join(
            old.select(*key, *carried), on=key, how="left", nulls_equal=True, suffix="_old", maintain_order="left"
        )
        new = both.with_columns(pl.coalesce(name, f"{name}_old") for name in carried).select(new.columns)
    kept = old.join(new, on=key, how="anti", nulls_equal=True, maintain_order="left")
    added = new.join(old, on=key, how="anti", nulls_equal=True).height
    return Overlaid(pl.concat([kept, new]).sort(key, maintain_order=True), added, old.height - kept.height)


def _with_columns_of(old: pl.DataFrame, new: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([old.clear(), new], how="diagonal_relaxed")


def with_extra(
    tables: Tables, extra: Mapping[str, pl.DataFrame], season: Season
) -> tuple[dict[str, pl.DataFrame], list[str]]:
    merged, counts = dict(tables), []
    for name in [name for name in PREPARED if name in extra and extra[name].height]:
        given = PREPARED[name].conform(extra[name])
        if name == "sites":
            given = _changed_sites(extra[name], tables["sites"])
        if "source" in given.columns:
            given = given.with_columns(col("source").fill_null(EXTRA))
        if given.height:
            overlaid = lay_over(name, tables[name], given)
            merged[name] = overlaid.rows
            counts.append(f"{name}, {overlaid.added:,} added and {overlaid.replaced:,} replaced")
    merged |= {name: _with_days(name, tables, extra[name]) for name in BY_DAY if name in extra}
    notes = [f"Rows from dataset.extra: {'; '.join(counts) or 'none'}."]
    if "catch" in extra:
        merged["catch"] = with_missing_flows(merged, extra["catch"], season, notes)
    merged["sites"] = complete({name: merged[name] for name in ("sites", "catch", "trials", "outmigrants")})["sites"]
    return merged, notes + (_beyond_records(extra["gauges"], tables) if "gauges" in extra else [])


def _with_days(table: str, tables: Tables, new: pl.DataFrame) -> pl.DataFrame:
    """The rows of a newer day of catch, or of releases, replace all of that day's."""
    schema = BY_DAY[table]
    kept = tables.get(table, schema.empty()).join(new, on=["site", "date"], how="anti")
    return pl.concat([kept, schema.conform(new)]).sort(schema.key)


def _beyond_records(days: pl.DataFrame, tables: Tables) -> list[str]:
    weekly = tables["catch"].join(tables["sites"], on="site")
    known = pl.concat(frame.select("stream", "flow_cfs") for frame in (tables["gauges"], weekly))
    warnings = []
    for stream, record in known.group_by("stream").agg(col("flow_cfs").max()).drop_nulls().sort("stream").rows():
        if (high := beyond_record(days.filter(stream=stream), record)).height:
            day, flow = high.sort("flow_cfs").select("date", "flow_cfs").row(-1)
            warnings.append(f"Warning: {stream} has {flow:,.0f} cfs on {day}, far above its record of {record:,.0f}.")
    return warnings


def _changed_sites(given: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    sites = PREPARED["sites"].conform(given)
    return sites.join(known, on=sites.columns, how="anti", nulls_equal=True, maintain_order="left")


def with_missing_flows(tables: Tables, new_weeks: pl.DataFrame, season: Season, notes: list[str]) -> pl.DataFrame:
    catch, key = tables["catch"], key_of("catch")
    lacking = catch.filter(col("flow_cfs").is_null()).join(new_weeks, on=key, how="semi").drop("flow_cfs")
    filled = add_gauge_flow(lacking, tables["sites"], tables["gauges"], season).drop_nulls("flow_cfs")
    if filled.height:
        notes.append(f"{filled.height:,} of the added weeks have no flow, and take their stream's gauge's.")
    return lay_over("catch", catch, filled).rows


def with_gauge_days(tables: Tables, days: pl.DataFrame) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """Wilkins Slough's whole months also extend river_flows. A published peak stands unless it was exceeded."""
    if days.is_empty():
        return dict(tables), []
    gauges = lay_over("gauges", tables["gauges"], as_gauges(days))
    peaks = (
        days.filter(col("flow_cfs") > 0, station=WILKINS_SLOUGH)
        .group_by(year=col("date").dt.year().cast(pl.Int64), month=col("date").dt.month().cast(pl.Int64))
        .agg(peak_flow_cfs=col("flow_cfs").max(), seen=pl.len() / col("date").dt.days_in_month().first())
        .filter(col("seen") >= WHOLE_MONTH)
    )
    monthly = PREPARED["river_flows"].conform(tables["river_flows"])
    both = pl.concat([monthly, peaks.drop("seen")], how="diagonal")
    flows = both.group_by(PREPARED["river_flows"].key).agg(pl.all().max()).select(monthly.columns)
    flows = flows.sort(PREPARED["river_flows"].key)
    note = (
        f"From pins/: {gauges.added:,} gauge days added and {gauges.replaced:,} replaced, to {days['date'].max()!s}; "
        f"{flows.height - tables['river_flows'].height} months of river flow added."
    )
    return {**tables, "gauges": gauges.rows, "river_flows": flows}, [note, *_beyond_records(as_gauges(days), tables)]
