"""Gauge files: our own table, USGS RDB, or CDEC CSV."""

import re
from functools import partial
from pathlib import Path

import polars as pl

from springrun.config.base import fold_name
from springrun.config.inputs import Dataset, Station
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.grid import Grid, read_grid
from springrun.data.reading.table import UNITS, Reading, count_known, header_key, headers_for, parse_grid
from springrun.data.schemas import DATE, PREPARED, Column, Schema

GAUGES = PREPARED["gauges"]
USGS_HEADERS = ["agencycd", "siteno", "datetime"]
CDEC_HEADERS = ["stationid", "duration", "sensornumber", "datetime", "value", "units"]
USGS_COLUMN = re.compile(r"\d+_(00060|00010|00011)(?:_(\d{5}))?")  # series, parameter, statistic
USGS_PARAMETERS = {"00060": ("flow", "cfs"), "00010": ("temp", "C"), "00011": ("temp", "F")}
USGS_STATISTICS = {"00003": "mean", "00001": "max", None: "instant"}
CDEC_SENSORS = {"20": "flow", "41": "flow", "25": "temp", "146": "temp"}
CDEC_UNITS = {"CFS": "cfs", "DEG F": "F", "DEG C": "C"}
MIN_HOURS = 18  # a day's mean from fewer hours is biased by the time of day
READINGS = Schema("readings", (), (Column("station", "name"), DATE, Column("value", "number", blank=True)))
Series = tuple[pl.DataFrame, str, str, str]  # station, time and value cells; variable; unit; statistic


def read_gauges(path: Path, settings: Dataset) -> Reading:
    known = [*headers_for(GAUGES, settings), *USGS_HEADERS, *CDEC_HEADERS]
    grid = read_grid(path, partial(count_known, known), settings.encoding, "gauges")
    column = {header_key(cell): str(at) for at, cell in enumerate(grid.header)}
    if set(USGS_HEADERS) <= set(column):
        return _daily(path, grid, _usgs_series(grid, column), settings)
    if set(CDEC_HEADERS) <= set(column):
        return _daily(path, grid, _cdec_series(path, grid, column), settings)
    return parse_grid(grid, path.name, GAUGES, settings)


def _usgs_series(grid: Grid, column: dict[str, str]) -> list[Series]:
    """A file of several sites repeats its comments, header and column formats before each."""
    cells = grid.cells.with_columns(block=(pl.col(column["agencycd"]) == "agency_cd").cum_sum())
    series = []
    for (block,), rows in cells.group_by("block", maintain_order=True):
        header = rows.drop("_row", "block").row(0) if block else grid.header
        data = rows.filter(pl.col(column["agencycd"]).str.contains(r"^[A-Z][A-Z0-9]*$"))
        for at, name in enumerate(header):
            if (match := USGS_COLUMN.fullmatch(name)) and match[2] in USGS_STATISTICS:
                chosen = data.select("_row", station=column["siteno"], time=column["datetime"], value=str(at))
                series.append((chosen, *USGS_PARAMETERS[match[1]], USGS_STATISTICS[match[2]]))
    return series


def _cdec_series(path: Path, grid: Grid, column: dict[str, str]) -> list[Series]:
    series = []
    keys = [pl.col(column[name]).str.strip_chars(" \ue000") for name in ("sensornumber", "duration", "units")]
    for (sensor, duration, unit), rows in grid.cells.group_by(keys, maintain_order=True):
        if sensor not in CDEC_SENSORS:
            continue
        if unit not in CDEC_UNITS or duration not in ("D", "H", "E"):
            remedy = "Download daily, hourly or event data, in CFS, DEG F or DEG C."
            raise BadInput(
                Problem(
                    path.name,
                    "this unit or duration is not supported",
                    remedy,
                    rows["_row"][0],
                    value=f"{unit} {duration}",
                )
            )
        chosen = rows.select("_row", station=column["stationid"], time=column["datetime"], value=column["value"])
        series.append((chosen, CDEC_SENSORS[sensor], CDEC_UNITS[unit], "mean" if duration == "D" else "instant"))
    return series


def _daily(path: Path, grid: Grid, series: list[Series], settings: Dataset) -> Reading:
    if not series:
        remedy = "Download discharge (USGS 00060; CDEC 20, 41) or water temperature (USGS 00010; CDEC 25, 146)."
        raise BadInput(Problem(path.name, "there is no flow or water temperature in it", remedy))
    problems, days = list(grid.problems), []
    for cells, variable, unit, statistic in series:
        # Both agencies write a code, such as Ice, Eqp or BRT, where there is no reading.
        coded = pl.col("value").str.contains(r"^\s*([A-Za-z*]+|\ue000?-999[89](99)?)\s*$")
        text = cells.select(
            "_row",
            **{"0": pl.col("station"), "1": pl.col("time"), "2": pl.when(~coded).then("value").otherwise(pl.lit(""))},
        )
        reading = parse_grid(Grid(["station", "date", "value"], text, grid.delimiter), path.name, READINGS, settings)
        problems += reading.problems
        hours = cells.select("_row", hour=pl.col("time").str.extract(r"[ T](\d\d?):?\d\d", 1))
        readings = reading.frame.join(hours, on="_row", maintain_order="left").with_columns(
            UNITS[unit][1](pl.col("value"))
        )
        impossible = (pl.col("value") < 0) if variable == "flow" else ~pl.col("value").is_between(-1, 40)
        screened = readings.filter(impossible).height if statistic == "instant" else 0
        good = readings.drop_nulls(["value", "date", "station"]).filter(~impossible | (statistic != "instant"))
        daily = good.group_by("station", "date", maintain_order=True).agg(
            pl.col("_row").min(),
            mean=pl.col("value").mean(),
            max=pl.col("value").max(),
            hours=pl.col("hour").n_unique(),
        )
        whole = daily.filter((pl.col("hours") >= MIN_HOURS) | (statistic != "instant"))
        if lost := readings["value"].null_count() + screened + daily.height - whole.height:
            cause = (
                f"{lost} {variable} readings or days are coded as missing, impossible, or cover under {MIN_HOURS} hours"
            )
            problems.append(Problem(path.name, cause, "They are left empty.", warning=True))
        names = {"mean": "flow_cfs"} if variable == "flow" else {"mean": "temp_mean_c", "max": "temp_max_c"}
        kept = {name: pl.col(stat).round(4) for stat, name in names.items() if statistic in (stat, "instant")}
        days += [whole.select("station", "date", "_row", **{name: value}) for name, value in kept.items()]

    merged = pl.concat(days, how="diagonal")
    places = {station: _station(path, station, settings) for station in merged["station"].unique().sort()}
    located = merged.with_columns(
        stream=pl.col("station").replace_strict({s: p.stream for s, p in places.items()}, return_dtype=pl.String),
        river_km=pl.col("station").replace_strict({s: p.river_km for s, p in places.items()}, return_dtype=pl.Float64),
    )
    return Reading(GAUGES.conform(located).with_columns(located["_row"], _file=pl.lit(path.name)), problems)


def _station(path: Path, station: str, settings: Dataset) -> Station:
    for listed, place in settings.stations.items():
        if listed.lstrip("0") == station.lstrip("0"):  # YAML and Excel both drop leading zeros
            return place
    if named := re.fullmatch(r"gauges[_ -]([^.]+)\..*", path.name, re.IGNORECASE):
        return Station(stream=fold_name(named[1].replace("_", " ")))
    remedy = f"Name the file gauges_<stream>{path.suffix}, or add the station to dataset.stations."
    raise BadInput(Problem(path.name, "nothing says which stream this station is on", remedy, value=station))


def merge_variables(gauges: pl.DataFrame) -> pl.DataFrame:
    """One row per gauge and day, where flow and temperature came apart. Rows that disagree stay, to be reported."""
    variables = ["flow_cfs", "temp_mean_c", "temp_max_c"]
    clash = pl.any_horizontal(pl.col(name).drop_nulls().n_unique().over(GAUGES.key) > 1 for name in variables)
    merged = gauges.filter(~clash).group_by(GAUGES.key, maintain_order=True)
    first = merged.agg(pl.col(*variables, "_row", "_file").drop_nulls().first())
    return pl.concat([first.select(gauges.columns), gauges.filter(clash)])
