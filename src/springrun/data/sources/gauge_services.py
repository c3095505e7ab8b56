"""The newest days of a gauge, from USGS's Water Data API or from CDEC."""

import logging
import os
import tempfile
import warnings
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from springrun.config.inputs import Dataset, Station
from springrun.data.prepare.checks import check_tables
from springrun.data.problems import BadInput, raise_errors
from springrun.data.reading.gauges import read_gauges
from springrun.data.sources import web
from springrun.data.sources.pins import GAUGE_DAYS
from springrun.data.sources.stations import DAILY_FLOW_ONLY, EVENT_ONLY
from springrun.errors import SpringrunError
from springrun.files import write_atomically

USGS_COLUMNS = (
    "monitoring_location_id parameter_code statistic_id time value unit_of_measure approval_status last_modified"
)
USGS_PARAMETERS = ("00060", "00010")  # discharge, and water temperature
CDEC_SENSORS = "20,25,146"  # flow, and water temperature in F and in C
CDEC_DAILY_FLOW = "41"


@dataclass(frozen=True)
class Services:
    github: str = "https://api.github.com"
    files: str = "https://raw.githubusercontent.com"
    usgs: str = "https://api.waterdata.usgs.gov"
    cdec: str = "https://cdec.water.ca.gov"


def fetch_days(
    station: str, place: Station, days: tuple[date, date], settings: Dataset, services: Services
) -> tuple[pl.DataFrame, list[str]]:
    """The gauge's days between two dates, and remarks. The reply is read just as a user's download would be."""
    reply = _usgs(station, days, services) if station.isdigit() else _cdec(station, days, services)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "reply.csv"
        write_atomically(path, reply)
        try:
            reading = read_gauges(
                path, settings.model_copy(update={"stations": {station: place}, "columns": {}, "units": {}})
            )
            raise_errors([*reading.problems, *check_tables({"gauges": reading.frame})])
        except BadInput as error:
            raise SpringrunError(f"The reply for station {station.upper()} cannot be read. {error}") from None
    remarks = [f"Station {station.upper()}: {problem.cause}." for problem in reading.problems]
    return reading.frame.with_columns(station=pl.lit(station)).select(*GAUGE_DAYS), remarks


def _usgs(station: str, days: tuple[date, date], services: Services) -> bytes:
    logging.getLogger("dataretrieval").setLevel(logging.ERROR)  # on import, it remarks on extras that we do not use
    import dataretrieval
    from dataretrieval import waterdata
    from dataretrieval.exceptions import DataRetrievalError, RateLimited

    try:
        with (
            dataretrieval.configure(waterdata.WaterdataConfiguration(base_url=services.usgs)),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            tables = [
                waterdata.get_daily(
                    monitoring_location_id=f"USGS-{station.zfill(8)}",
                    parameter_code=parameter,
                    time="{}/{}".format(*days),
                    properties=USGS_COLUMNS.split(),
                    skip_geometry=True,
                    convert_type=False,
                )[0][USGS_COLUMNS.split()]
                for parameter in USGS_PARAMETERS
            ]
    except (DataRetrievalError, ValueError, KeyError) as error:
        if isinstance(error, RateLimited) or isinstance(error.__cause__, RateLimited):
            advice = "" if os.environ.get("API_USGS_PAT") else ", or set API_USGS_PAT to a key, which USGS gives free"
            raise web.NotFetched(f"USGS's rate limit is used up. Try again within the hour{advice}.") from None
        raise web.NotFetched(
            f"Could not fetch USGS station {station}: {' '.join(str(error).split('Cause: ')[-1].split())[:200]}"
        ) from None
    return "".join(rows.to_csv(index=False, header=at == 0) for at, rows in enumerate(tables)).encode()


def _cdec(station: str, days: tuple[date, date], services: Services) -> bytes:
    def fault(body: bytes) -> str | None:
        return None if body.lstrip(b"\xef\xbb\xbf").startswith(b"STATION_ID") else "the reply is not CDEC's table"

    query = {"Stations": station.upper(), "SensorNums": CDEC_SENSORS, "dur_code": "E" if station in EVENT_ONLY else "H"}
    if station in DAILY_FLOW_ONLY:
        query |= {"SensorNums": CDEC_DAILY_FLOW, "dur_code": "D"}
    query |= {"Start": str(days[0]), "End": f"{days[1]}T23:59"}
    return web.get(f"{services.cdec}/dynamicapp/req/CSVDataServlet", query, fault=fault)
