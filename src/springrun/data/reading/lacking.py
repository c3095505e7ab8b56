"""Columns that a file may leave out, because the other tables, or the dataset beneath it, say what they hold."""

from dataclasses import replace

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import Problem
from springrun.data.reading.agencies import LOGGER, is_logger_header, series_in
from springrun.data.reading.exports import with_column
from springrun.data.reading.gauges import stream_in_name
from springrun.data.reading.grid import MAX_LISTED
from springrun.data.reading.headers import find_columns
from springrun.data.reading.layouts import readings
from springrun.data.reading.sources import Source
from springrun.data.reading.table import Reading
from springrun.data.schemas import AS_READ, PREPARED, Schema, Tables

col = pl.col
NO_NAME = "the stream"  # when no table names any
NOT_CARRIED = ("source", "doubts")
DERIVED_FROM = {"standardized_flow": "flow_cfs", "days_fished": "hours_fished"}
BY_STREAM = [name for name, schema in AS_READ.items() if "stream" in schema.key]


def with_only_stream(source: Source, tables: Tables, beneath: Tables, settings: Dataset, notes: list[str]) -> Source:
    """A file with no stream column is about the stream in its name, or else the only one that there is."""
    if "stream" in find_columns(source.grid.header, AS_READ[source.table], settings):
        return source
    series = series_in(source.grid, source.label, settings) if source.table == "gauges" else None
    if series is not None and (
        stream_in_name(source.path)
        or not is_logger_header(source.grid.header, readings(settings))
        or LOGGER in settings.stations
    ):
        return source
    streams = {named} if (named := stream_in_name(source.path)) else _streams(tables, beneath) or {NO_NAME}
    if len(streams) > 1:
        return source
    (stream,) = streams
    notes.append(f"{source.label} has no stream column, and is taken to be about {stream}.")
    return replace(source, grid=with_column(source.grid, "stream", pl.lit(stream)))


def _streams(tables: Tables, beneath: Tables) -> set[str]:
    """An unlisted site is its own stream."""
    stream_of: dict[str, str] = {}
    for own, name in (
        (tables, "sites"),
        (beneath, "sites"),
        *((tables, name) for name in ("daily_catch", "catch", "outmigrants")),
    ):
        if name in own:
            named = pl.coalesce("stream", "site") if "stream" in own[name].columns else col("site")
            stream_of = dict(own[name].select("site", stream=named).drop_nulls().unique().rows()) | stream_of
    return set(stream_of.values())


def overlay_schema(table: str, beneath: Tables) -> Schema:
    """A row that replaces one of the dataset's needs only its key, and the columns that change."""
    schema = AS_READ[table]
    if not _can_carry(table, beneath):
        return schema
    columns = [replace(column, optional=True) if column.name not in schema.key else column for column in schema.columns]
    return replace(schema, columns=tuple(columns))


def _can_carry(table: str, beneath: Tables) -> bool:
    return table in PREPARED and table in beneath and bool(PREPARED[table].key) and table not in ("lengths", "gauges")


def carry_over(table: str, reading: Reading, beneath: Tables) -> None:
    """Fill each column that the file lacks from the row that it replaces."""
    if not _can_carry(table, beneath):
        return
    schema = PREPARED[table]
    stale = [derived for derived, given in DERIVED_FROM.items() if given in reading.given]
    absent = [own for own in schema.columns if own.name not in (*reading.given, *NOT_CARRIED, *stale)]
    old = schema.conform(beneath[table]).select(*schema.key, *(own.name for own in absent), _known=True)
    rows = reading.frame.drop(own.name for own in absent).join(
        old, on=schema.key, how="left", nulls_equal=True, maintain_order="left"
    )
    new = rows.filter(col("_known").is_null()).head(MAX_LISTED)
    remedy = "Add the column, or check this row's " + " and ".join(schema.key) + "."
    reading.problems += [
        Problem(file, "the dataset has no such row, so this one needs the column", remedy, row, column.name)
        for column in absent
        if not column.optional
        for file, row in new["_file", "_row"].rows()
    ]
    reading.frame = rows.select(reading.frame.columns)
