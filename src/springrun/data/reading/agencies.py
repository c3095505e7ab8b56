"""The layouts in which USGS, CDEC and temperature loggers give readings, each as series of text cells."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from springrun.data.problems import BadInput, Problem
from springrun.data.reading.grid import Grid
from springrun.data.reading.headers import header_key
from springrun.data.reading.workbook import EXACT

col = pl.col
USGS_HEADERS = ["agencycd", "siteno", "datetime"]
USGS_API_HEADERS = ["monitoringlocationid", "parametercode", "time", "value"]
CDEC_HEADERS = ["stationid", "duration", "sensornumber", "datetime", "value", "units"]
AGENCY_HEADERS = [*USGS_HEADERS, *USGS_API_HEADERS, *CDEC_HEADERS]
USGS_COLUMN = re.compile(r"\d+_(00060|00010|00011)(?:_(\d{5}))?")  # series, parameter, statistic
USGS_PARAMETERS = {"00060": ("flow", "cfs"), "00010": ("temp", "C"), "00011": ("temp", "F")}
USGS_STATISTICS = {
    "00001": "max",
    "00002": "min",
    "00003": "mean",
    "00008": "median",
    "00011": "instant",
    "": "instant",
}
USGS_UNITS = {"ft3s": "cfs", "m3s": "m3/s", "degc": "C", "degf": "F"}
CDEC_SENSORS = {"20": "flow", "41": "flow", "25": "temp", "146": "temp"}
CDEC_UNITS = {"CFS": "cfs", "DEG F": "F", "DEG C": "C"}
CDEC_BAD_FLAGS = ("n", "v", "art", "brt")  # error in data; out of valid range; above or below the rating table
CDEC_REVISED = "r"
LOGGER = "logger"
LOGGER_TIME = re.compile(r"\s*(date|time ?stamp)", re.IGNORECASE)
LOGGER_TEMPERATURE = re.compile(r"temp[a-z]*\b.*?(?:[\u00b0\u00ba*(\[,]|deg[a-z]*\.?)\s*([CF])\b", re.IGNORECASE)
NOT_A_READING = re.compile(r"\b(max|min|mean|avg|air)", re.IGNORECASE)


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


def series_in(grid: Grid, file: str) -> list[Series] | None:
    """None where the headers are no agency's."""
    column = _Columns(grid)
    layouts: list[tuple[list[str], Callable[[Grid, _Columns, str], Iterator[Series]]]] = [
        (USGS_HEADERS, _usgs_rdb),
        (USGS_API_HEADERS, _usgs_api),
        (CDEC_HEADERS, _cdec),
    ]
    for headers, read in layouts:
        if set(headers) <= set(column.positions):
            return list(read(grid, column, file))
    return _logger(grid, column) if is_logger_header(grid.header) and "stream" not in column.positions else None


def _temperatures(header: Sequence[str]) -> dict[int, str]:
    """The unit of each column of water temperatures."""
    found = {at: LOGGER_TEMPERATURE.search(cell) for at, cell in enumerate(header) if not NOT_A_READING.search(cell)}
    return {at: match[1].upper() for at, match in found.items() if match}


def is_logger_header(header: Sequence[str]) -> bool:
    return any(map(LOGGER_TIME.match, header)) and bool(_temperatures(header))


def _logger(grid: Grid, column: _Columns) -> list[Series]:
    """Its first temperature sensor, on its own clock. Rows with no reading record events, such as a download."""
    (at, unit), *_ = _temperatures(grid.header).items()
    day = next(str(at) for at, cell in enumerate(grid.header) if LOGGER_TIME.match(cell))
    clock = [_trimmed(place) for key, place in column.positions.items() if key.startswith("time") and place != day]
    cells = grid.cells.filter(_trimmed(str(at)) != "").select(
        "_row",
        station=pl.lit(LOGGER),
        time=pl.concat_str(col(day).str.replace(" 00:00:00$", "") if clock else day, *clock[:1], separator=" "),
        value=str(at),
        approved=False,
        flagged=False,
        modified=pl.lit(""),
    )
    once_a_day = not cells["time"].str.contains(r"\d:\d\d").any()
    return [Series(cells, "temp", unit, "mean" if once_a_day else "instant")]


def _usgs_rdb(grid: Grid, column: _Columns, file: str) -> Iterator[Series]:
    """A file of several sites repeats its comments, header and column formats before each."""
    blocks = grid.cells.with_columns(block=(column("agencycd") == "agency_cd").cum_sum())
    for (block,), rows in blocks.group_by("block", maintain_order=True):
        header = list(rows.drop("_row", "block").row(0) if block else grid.header)
        data = rows.filter(column("agencycd").str.contains(r"^[A-Z][A-Z0-9]*$"))
        for at, name in enumerate(header):
            if not (match := USGS_COLUMN.fullmatch(name)):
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
            yield Series(cells, *USGS_PARAMETERS[match[1]], _statistic(match[2] or ""))


def _statistic(code: str) -> str:
    return USGS_STATISTICS.get(code and code.zfill(5), f"statistic {code}")


def _usgs_api(grid: Grid, column: _Columns, file: str) -> Iterator[Series]:
    keyed = grid.cells.with_columns(
        parameter=column("parametercode").str.zfill(5), statistic=column("statisticid"), unit=column("unitofmeasure")
    ).filter(col("parameter").is_in(list(USGS_PARAMETERS)))
    for (parameter, code, unit), rows in keyed.group_by("parameter", "statistic", "unit", maintain_order=True):
        variable, usual_unit = USGS_PARAMETERS[parameter]
        if unit and header_key(unit) not in USGS_UNITS:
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
        statistic = _statistic(code) if code or timed else "mean"
        yield Series(cells, variable, USGS_UNITS.get(header_key(unit), usual_unit), statistic)


def _cdec(grid: Grid, column: _Columns, file: str) -> Iterator[Series]:
    keys = [column(name) for name in ("sensornumber", "duration", "units")]
    flag = column("dataflag").str.to_lowercase()
    for (sensor, duration, unit), rows in grid.cells.group_by(keys, maintain_order=True):
        if sensor not in CDEC_SENSORS:
            continue
        if unit not in CDEC_UNITS or duration not in ("D", "H", "E"):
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
            flagged=flag.is_in(CDEC_BAD_FLAGS),
            modified=pl.lit(""),
        )
        yield Series(cells, CDEC_SENSORS[sensor], CDEC_UNITS[unit], "mean" if duration == "D" else "instant")
