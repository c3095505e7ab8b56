"""How USGS, CDEC and loggers lay readings out, each as series of text cells. conf/layouts/ has their codes."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from springrun.config.inputs import Dataset
from springrun.data.problems import BadInput, Problem
from springrun.data.reading.grid import Grid
from springrun.data.reading.layouts import header_key, readings
from springrun.data.reading.workbook import EXACT

col = pl.col
AGENCIES = ("usgs_rdb", "usgs_api", "cdec")
USGS_COLUMN = re.compile(r"\d+_(\d{5})(?:_(\d{5}))?")  # series, parameter, statistic
CDEC_REVISED = "r"
LOGGER, OF_A_STREAM = "logger", "stream: "  # in place of a station's id
OUR_TEMPERATURES = {"tempmeanc": "mean", "tempmaxc": "max"}
Codes = dict[str, Any]  # the `readings` of conf/layouts/


@dataclass(frozen=True)
class Series:
    """`cells` has _row, station, time, value and modified as text, and whether each is approved or flagged as bad."""

    cells: pl.DataFrame
    variable: str
    unit: str
    statistic: str


class _Columns:
    """A grid's columns by header, trimmed. One that it lacks is empty."""

    def __init__(self, grid: Grid) -> None:
        self.positions = {header_key(cell): str(at) for at, cell in enumerate(grid.header)}

    def __call__(self, *names: str) -> pl.Expr:
        found = [self.positions[name] for name in names if name in self.positions]
        return _trimmed(found[0]) if found else pl.lit("")


def _trimmed(position: str) -> pl.Expr:
    """A spreadsheet saves a code such as 20 as 20.0."""
    return col(position).str.strip_chars(f" {EXACT}").str.replace(r"^(\d+)[.,]00?$", "${1}")


def agency_headers(settings: Dataset) -> list[str]:
    codes = readings(settings)
    return [header_key(name) for agency in AGENCIES for name in codes[f"{agency}_headers"]]


def series_in(grid: Grid, file: str, settings: Dataset) -> list[Series] | None:
    """None for our own table of days."""
    column, codes = _Columns(grid), readings(settings)
    readers: list[Callable[[Grid, _Columns, str, Codes], Iterator[Series]]] = [_usgs_rdb, _usgs_api, _cdec]
    for agency, read in zip(AGENCIES, readers, strict=True):
        if set(map(header_key, codes[f"{agency}_headers"])) <= set(column.positions):
            return list(read(grid, column, file, codes))
    if not is_logger_header(grid.header, codes) or "riverkm" in column.positions or "gauges" in settings.columns:
        return None
    times = _times(grid, column, codes)
    has_clock = grid.cells.select(
        (times.str.contains(r"\d:\d\d") & ~times.str.contains(r"[ T]00:00(:00)?Z?$")).any()
    ).item()
    all_ours = all(header_key(grid.header[at]) == "flowcfs" for at in _series_columns(grid.header, codes))
    return (
        None
        if all_ours and not has_clock and "date" in column.positions
        else _logger(grid, column, times, has_clock, codes)
    )


def _series_columns(header: Sequence[str], codes: Codes) -> dict[int, tuple[str, str]]:
    """The first column of each variable whose header gives its unit, with that variable and unit."""
    first: dict[str, tuple[int, str]] = {}
    for at, cell in enumerate(header):
        for pattern, (variable, unit) in codes["logger_series"].items():
            if re.search(pattern, cell, re.IGNORECASE):
                first.setdefault(variable, (at, unit))
    return {at: (variable, unit) for variable, (at, unit) in first.items()}


def _time_columns(header: Sequence[str], codes: Codes) -> list[str]:
    is_time = re.compile("|".join(codes["logger_times"]), re.IGNORECASE)
    return [str(at) for at, cell in enumerate(header) if is_time.search(cell)]


def is_logger_header(header: Sequence[str], codes: Codes) -> bool:
    return bool(_time_columns(header, codes) and _series_columns(header, codes))


def _times(grid: Grid, column: _Columns, codes: Codes) -> pl.Expr:
    """Each row's date and time: from the column of dates that has the most to say, and any column of clock times."""
    dated = _time_columns(grid.header, codes)
    day = max(dated, key=lambda at: grid.cells[at].n_unique())
    clock = [
        _trimmed(place) for key, place in column.positions.items() if key.startswith("time") and place not in dated
    ]
    return pl.concat_str(col(day).str.replace(" 00:00:00$", ""), clock[0], separator=" ") if clock else col(day)


def _logger(grid: Grid, column: _Columns, times: pl.Expr, has_clock: bool, codes: Codes) -> list[Series]:
    """On its own clock. Rows with no reading record events, such as a download."""
    statistic = "instant" if has_clock else "mean"
    found = {str(at): (*kind, statistic) for at, kind in _series_columns(grid.header, codes).items()}
    found |= {at: ("temp", "C", own) for key, own in OUR_TEMPERATURES.items() if (at := column.positions.get(key))}
    station = OF_A_STREAM + column("stream") if "stream" in column.positions else pl.lit(LOGGER)
    no = pl.lit(False)
    about = {"station": station, "time": times, "approved": no, "flagged": no, "modified": pl.lit("")}
    return [
        Series(grid.cells.filter(_trimmed(at) != "").select("_row", value=at, **about), *kind)
        for at, kind in found.items()
    ]


def _usgs_rdb(grid: Grid, column: _Columns, file: str, codes: Codes) -> Iterator[Series]:
    """A file of several sites repeats its comments, header and column formats before each."""
    blocks = grid.cells.with_columns(block=(column("agencycd") == "agency_cd").cum_sum())
    for (block,), rows in blocks.group_by("block", maintain_order=True):
        header = list(rows.drop("_row", "block").row(0) if block else grid.header)
        data = rows.filter(column("agencycd").str.contains(r"^[A-Z][A-Z0-9]*$"))
        for at, name in enumerate(header):
            if not (match := USGS_COLUMN.fullmatch(name)) or match[1] not in codes["usgs_parameters"]:
                continue
            code = _trimmed(str(header.index(f"{name}_cd"))) if f"{name}_cd" in header else pl.lit("")
            cells = data.select(
                "_row",
                station=column("siteno"),
                time=column("datetime"),
                value=str(at),
                approved=code.str.starts_with("A"),
                flagged=False,
                modified=pl.lit(""),
            )
            variable, unit = codes["usgs_parameters"][match[1]]
            yield Series(cells, variable, unit, _statistic(match[2] or "", codes))


def _statistic(code: str, codes: Codes) -> str:
    return str(codes["usgs_statistics"].get(code and code.zfill(5), f"statistic {code}"))


def _usgs_api(grid: Grid, column: _Columns, file: str, codes: Codes) -> Iterator[Series]:
    keyed = grid.cells.with_columns(
        parameter=column("parametercode").str.zfill(5), statistic=column("statisticid"), unit=column("unitofmeasure")
    ).filter(col("parameter").is_in(list(codes["usgs_parameters"])))
    for (parameter, code, unit), rows in keyed.group_by("parameter", "statistic", "unit", maintain_order=True):
        variable, usual_unit = codes["usgs_parameters"][parameter]
        if unit and header_key(unit) not in codes["usgs_units"]:
            raise BadInput(
                Problem(file, "this unit is not supported", "Use ft^3/s or degC.", rows["_row"][0], value=unit)
            )
        cells = rows.select(
            "_row",
            station=column("monitoringlocationid").str.strip_prefix("USGS-"),
            time=column("time"),
            value=column.positions["value"],
            approved=column("approvalstatus", "approvalsstatus").str.contains("(?i)approved"),
            flagged=False,
            modified=column("lastmodified"),
        )
        timed = cells["time"].str.contains(r"[ T](?:[1-9]|0[1-9])\d?:").any()
        statistic = _statistic(code, codes) if code or timed else "mean"
        yield Series(cells, variable, codes["usgs_units"].get(header_key(unit), usual_unit), statistic)


def _cdec(grid: Grid, column: _Columns, file: str, codes: Codes) -> Iterator[Series]:
    keys = [column(name) for name in ("sensornumber", "duration", "units")]
    flag = column("dataflag").str.to_lowercase()
    for (sensor, duration, unit), rows in grid.cells.group_by(keys, maintain_order=True):
        if sensor not in codes["cdec_sensors"]:
            continue
        if unit not in codes["cdec_units"] or duration not in ("D", "H", "E"):
            cause, remedy = (
                "this unit or duration is not supported",
                "Download daily, hourly or event data, in CFS, DEG F or DEG C.",
            )
            raise BadInput(Problem(file, cause, remedy, rows["_row"][0], value=f"{unit} {duration}"))
        cells = rows.select(
            "_row",
            station=column("stationid"),
            time=column("datetime"),
            value=column.positions["value"],
            approved=flag == CDEC_REVISED,
            flagged=flag.is_in(codes["cdec_bad_flags"]),
            modified=pl.lit(""),
        )
        yield Series(
            cells, codes["cdec_sensors"][sensor], codes["cdec_units"][unit], "mean" if duration == "D" else "instant"
        )
