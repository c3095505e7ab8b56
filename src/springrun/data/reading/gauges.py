"""Gauge files, ours or an agency's, as one row for each gauge and day."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from springrun.config.base import fold_name
from springrun.config.inputs import Dataset, Station
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.agencies import OF_A_STREAM, Series, agency_headers, series_in
from springrun.data.reading.grid import Grid, read_grid
from springrun.data.reading.headers import count_known, headers_for
from springrun.data.reading.table import UNITS, Reading, parse_grid
from springrun.data.schemas import DATE, PREPARED, Column, Schema

col = pl.col
GAUGES = PREPARED["gauges"]
VARIABLES = ["flow_cfs", "temp_mean_c", "temp_max_c"]
MIN_HOURS = 18  # a day's mean from fewer hours is biased by the time of day
GAUGE_CLOCK = "Etc/GMT+8"  # USGS's Californian days run on Pacific Standard Time all year
READINGS = Schema("readings", (), (Column("station", "name"), DATE, Column("value", "number", blank=True)))
USABLE = {"flow": ("mean", "instant"), "temp": ("mean", "max", "min", "instant")}
PLACE_AND_DAY = ["stream", "river_km", "station", "date"]


@dataclass(frozen=True)
class GaugeFile:
    grid: Grid
    path: Path
    label: str


def read_gauges(path: Path, settings: Dataset) -> Reading:
    known = [*headers_for(GAUGES, settings), *agency_headers(settings)]
    grid = read_grid(path, partial(count_known, known), settings.encoding, "gauges")
    reading = Reading(_no_days(), [])
    _add_days(reading, *_read_file(GaugeFile(grid, path, path.name), settings, reading))
    return reading


def read_together(files: Sequence[GaugeFile], settings: Dataset) -> Reading:
    """Files are pooled before days are made, since one may revise another, or continue it in the middle of a day."""
    reading, days, readings = Reading(_no_days(), []), [], []
    for file in files:
        try:
            own_days, own_readings = _read_file(file, settings, reading)
        except BadInput as error:
            reading.problems += error.problems
        else:
            days += own_days
            readings += own_readings
    _add_days(reading, days, readings)
    return reading


def _no_days() -> pl.DataFrame:
    return GAUGES.empty().with_columns(_row=pl.lit(None, pl.Int64), _file=pl.lit(None, pl.String))


def _read_file(file: GaugeFile, settings: Dataset, into: Reading) -> tuple[list[pl.DataFrame], list[pl.DataFrame]]:
    """Its days, if it is our own table; or else its readings."""
    series = series_in(file.grid, file.label, settings)
    if series is None:
        own = parse_grid(file.grid, file.label, GAUGES, settings)
        into.problems += own.problems
        into.notes += own.notes
        if (
            own.frame.height
            and all(problem.warning for problem in own.problems)
            and not any(own.frame[name].count() for name in VARIABLES)
        ):
            remedy = f"Name its columns {', '.join(VARIABLES)}; or give their units in the headers, as in Flow (cfs)."
            raise BadInput(Problem(file.label, "no flow or water temperature is read from it", remedy))
        return [own.frame], []
    into.problems += file.grid.problems
    usable = [own for own in series if own.statistic in USABLE[own.variable]]
    if not file.grid.cells.height:
        into.problems.append(Problem(file.label, "there are no readings in it", "Ask for other dates.", warning=True))
    elif all(own.statistic == "min" for own in usable):
        held = ", ".join(dict.fromkeys(f"the daily {own.statistic} of {own.variable}" for own in series))
        cause = f"it has only {held}" if series else "there is no flow or water temperature in it"
        remedy = (
            "Download daily mean or sub-daily discharge (USGS 00060; CDEC 20, 41) "
            "or water temperature (USGS 00010; CDEC 25, 146)."
        )
        raise BadInput(Problem(file.label, cause, remedy))
    elif any(own.variable == "flow" for own in series) and not any(own.variable == "flow" for own in usable):
        cause = "its flow is not a daily mean, so it is not read"
        into.problems.append(Problem(file.label, cause, "Download the daily mean too.", warning=True))
    elif not any(own.cells.height for own in usable):
        raise BadInput(Problem(file.label, "its columns of readings are empty", "Fill them in, or remove the file."))
    return [], [_readings(file, own, settings, into.problems) for own in usable if own.cells.height]


def _on_the_gauges_clock(series: Series) -> pl.DataFrame:
    if series.statistic != "instant":
        return series.cells
    stamp = (
        col("time").str.replace(" ", "T").str.replace(r"Z$", "+00:00").str.replace(r"(T\d\d:\d\d)([+-])", "${1}:00${2}")
    )
    zoned = stamp.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", strict=False, time_zone="UTC")
    local = zoned.dt.convert_time_zone(GAUGE_CLOCK).dt.strftime("%Y-%m-%d %H:%M")
    return series.cells.with_columns(time=pl.coalesce(local, "time"))


def _clock() -> pl.Expr:
    """As HHMM, on a 24-hour clock."""
    written = col("time").str.extract(r"[ T](\d\d?:?\d\d)", 1).str.replace(":", "").cast(pl.Int64)
    half = col("time").str.to_lowercase().str.extract(r"\d ?([ap])\.?m", 1)
    return (
        pl.when(half.is_null())
        .then(written)
        .otherwise(written % 1200 + 1200 * (half == "p"))
        .cast(pl.String)
        .str.zfill(4)
    )


def _readings(file: GaugeFile, series: Series, settings: Dataset, problems: list[Problem]) -> pl.DataFrame:
    cells, is_instant = _on_the_gauges_clock(series), series.statistic == "instant"
    # Both agencies write a code, such as Ice, Eqp or BRT, where there is no reading.
    coded = col("value").str.contains(r"^\s*([A-Za-z*]+|\ue000?-999[89](99)?(\.0+)?)\s*$") | col("flagged")
    text = cells.select(
        "_row", **{"0": col("station"), "1": col("time"), "2": pl.when(~coded).then("value").otherwise(pl.lit(""))}
    )
    parsed = parse_grid(Grid(["station", "date", "value"], text, file.grid.delimiter), file.label, READINGS, settings)
    problems += parsed.problems
    clock = _clock() if is_instant else pl.lit("")
    found = parsed.frame.join(
        cells.select("_row", "approved", "modified", clock=clock), on="_row", maintain_order="left"
    )
    found = found.with_columns(
        UNITS[series.unit][1](col("value")), variable=pl.lit(series.variable), statistic=pl.lit(series.statistic)
    )
    possible = (col("value") >= 0) if series.variable == "flow" else col("value").is_between(-1, 40)
    good = found.drop_nulls(["value", "date", "station"]).filter(possible | (not is_instant))
    if lost := found.height - good.height:
        flagged = f" ({count} flagged as bad)" if (count := cells["flagged"].sum()) else ""
        cause = f"{lost} {series.variable} readings are coded as missing or impossible{flagged}"
        problems.append(Problem(file.label, cause, "They are left out.", warning=True))
    places = {station: _station(file.path, station, settings) for station in good["station"].unique().sort()}
    return good.with_columns(
        stream=col("station").replace_strict({s: p.stream for s, p in places.items()}, return_dtype=pl.String),
        river_km=col("station").replace_strict({s: p.river_km for s, p in places.items()}, return_dtype=pl.Float64),
    )


def _add_days(reading: Reading, days: list[pl.DataFrame], readings: list[pl.DataFrame]) -> None:
    if readings:
        newest = _newest(pl.concat(readings), reading.notes)
        days = [*days, *_from_instants(newest, reading.problems), *_from_daily_values(newest, reading.notes)]
    parts = [GAUGES.conform(own).with_columns(own["_row"].cast(pl.Int64), own["_file"]) for own in days]
    reading.frame = merge_variables(pl.concat([_no_days(), *parts]))


def _newest(readings: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Approved values replace provisional ones, and later revisions earlier ones. Equals that disagree both stay."""
    same = [*PLACE_AND_DAY, "variable", "statistic", "clock"]
    best = readings.filter(col("approved") == col("approved").max().over(same))
    best = best.filter((col("modified") == "") | (col("modified") == col("modified").max().over(same)))
    if replaced := readings.join(best, on=[*same, "value"], how="anti", nulls_equal=True).height:
        notes.append(f"{replaced:,} provisional or older gauge readings are replaced by approved or revised ones.")
    return best.unique([*same, "value"], keep="first", maintain_order=True)


def _as_column(readings: pl.DataFrame, name: str, value: pl.Expr) -> pl.DataFrame:
    return readings.select(*PLACE_AND_DAY, "_row", "_file", value.round(4).alias(name))


def _from_instants(readings: pl.DataFrame, problems: list[Problem]) -> list[pl.DataFrame]:
    by_day = readings.filter(statistic="instant").group_by(*PLACE_AND_DAY, "variable", maintain_order=True)
    daily = by_day.agg(
        col("_row", "_file").first(),
        mean=col("value").mean(),
        max=col("value").max(),
        hours=col("clock").str.head(2).n_unique(),
    )
    for file, variable, count in (
        daily.filter(col("hours") < MIN_HOURS).group_by("_file", "variable", maintain_order=True).len().rows()
    ):
        problems.append(
            Problem(
                file, f"{count} days of {variable} cover under {MIN_HOURS} hours", "They are left empty.", warning=True
            )
        )
    # The agency's own daily mean has been reviewed, so it comes before ours.
    given = readings.filter(statistic="mean")
    whole = daily.filter(col("hours") >= MIN_HOURS)
    means = whole.join(given, on=[*PLACE_AND_DAY, "variable"], how="anti", nulls_equal=True, maintain_order="left")
    maxima = whole.join(
        readings.filter(statistic="max"),
        on=[*PLACE_AND_DAY, "variable"],
        how="anti",
        nulls_equal=True,
        maintain_order="left",
    )
    return [
        _as_column(means.filter(variable="flow"), "flow_cfs", col("mean")),
        _as_column(means.filter(variable="temp"), "temp_mean_c", col("mean")),
        _as_column(maxima.filter(variable="temp"), "temp_max_c", col("max")),
    ]


def _from_daily_values(readings: pl.DataFrame, notes: list[str]) -> list[pl.DataFrame]:
    temperature = readings.filter(variable="temp")
    means, maxima, minima = (temperature.filter(statistic=statistic) for statistic in ("mean", "max", "min"))
    has_mean = temperature.filter(col("statistic").is_in(["mean", "instant"]))
    ranges = maxima.join(has_mean, on=PLACE_AND_DAY, how="anti", nulls_equal=True, maintain_order="left").join(
        minima.select(*PLACE_AND_DAY, low="value"), on=PLACE_AND_DAY, nulls_equal=True, maintain_order="left"
    )
    for file, count in ranges.group_by("_file", maintain_order=True).len().rows():
        notes.append(f"{file}: {count:,} days have no mean temperature, so it is (maximum + minimum) / 2.")
    return [
        _as_column(readings.filter(variable="flow", statistic="mean"), "flow_cfs", col("value")),
        _as_column(means, "temp_mean_c", col("value")),
        _as_column(maxima, "temp_max_c", col("value")),
        _as_column(ranges, "temp_mean_c", (col("value") + col("low")) / 2),
    ]


def stream_in_name(path: Path) -> str | None:
    named = re.fullmatch(r"gauges[_ -]([^.]+)\..*", path.name, re.IGNORECASE)
    return fold_name(named[1].replace("_", " ")) if named else None


def _station(path: Path, station: str, settings: Dataset) -> Station:
    if station.startswith(OF_A_STREAM):
        return Station(stream=station.removeprefix(OF_A_STREAM))
    for listed, place in settings.stations.items():
        if listed.removeprefix("usgs-").lstrip("0") == station.lstrip("0"):  # YAML and Excel both drop leading zeros
            return place
    if stream := stream_in_name(path):
        return Station(stream=stream)
    remedy = f"Name the file gauges_<stream>{path.suffix}, or add the station to dataset.stations."
    raise BadInput(Problem(path.name, "nothing says which stream this station is on", remedy, value=station))


def merge_variables(gauges: pl.DataFrame) -> pl.DataFrame:
    """One row per gauge and day, where flow and temperature came apart. Rows that disagree stay, to be reported."""
    clash = pl.any_horizontal(col(name).drop_nulls().n_unique().over(GAUGES.key) > 1 for name in VARIABLES)
    merged = gauges.filter(~clash).group_by(GAUGES.key, maintain_order=True)
    first = merged.agg(col(*VARIABLES, "_row", "_file").drop_nulls().first())
    return pl.concat([first.select(gauges.columns), gauges.filter(clash)])
