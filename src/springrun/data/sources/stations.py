"""The stations that `springrun update` reads for each stream. USGS ids are digits, and CDEC's are letters.

They are those from which the SRJPE team made past seasons' flows (SRJPEdata, data-raw/pull_environmental_data.R).
Igo, which they read through CDEC, is read here from USGS. `dataset.stations` adds others.
"""

from typing import NamedTuple

import polars as pl

from springrun.config.inputs import Station

col = pl.col
WILKINS_SLOUGH = "11390500"  # its monthly peak is the flow of the survival model
FEATHER = "feather river"
LOW_FLOW_KM, HIGH_FLOW_KM = 107.0, 94.0  # roughly; they tell the Feather's two channels apart
EVENT_ONLY = ("yr7",)  # CDEC stations that have no hourly readings
DAILY_FLOW_ONLY = ("orf",)  # those whose flow is a daily mean, under sensor 41


class Gauge(NamedTuple):
    stream: str
    flow: tuple[tuple[str, ...], ...]  # the stations whose flows add up to it; later sets stand in while those lag
    temperature: str
    river_km: float | None = None

    @property
    def stations(self) -> list[str]:
        return [*(station for summed in self.flow for station in summed), self.temperature]


def _single(stream: str, station: str, temperature: str | None = None, river_km: float | None = None) -> Gauge:
    return Gauge(stream, ((station,),), temperature or station, river_km)


_LOW_FLOW = (("11407000", "11406930"), ("tfb", "orf"))  # the river at Oroville, and the hatchery's water
# With the afterbay's outflow. That can lag by months, and then the river's own gauge at Gridley stands in.
_HIGH_FLOW = (*((*summed, "11406920") for summed in _LOW_FLOW), ("grl",))
GAUGES = (
    _single("battle creek", "11376550"),
    _single("butte creek", "11390000"),
    _single("clear creek", "11372000", river_km=17.9),
    _single("deer creek", "11383500", "dcv"),
    Gauge(FEATHER, _LOW_FLOW, "fra", LOW_FLOW_KM),
    Gauge(FEATHER, _HIGH_FLOW, "grl", HIGH_FLOW_KM),
    _single("mill creek", "11381500", "mlm"),
    _single("yuba river", "11421000", "yr7"),
    _single("sacramento river", WILKINS_SLOUGH),
)
STATIONS = {
    station: Station(stream=gauge.stream, river_km=None if gauge.stream == FEATHER else gauge.river_km)
    for gauge in GAUGES
    for station in gauge.stations
}
GAUGE_KM_OF_SITE = dict.fromkeys(("eye riffle", "steep riffle", "gateway riffle"), LOW_FLOW_KM) | dict.fromkeys(
    ("herringer riffle", "live oak", "sunset pumps"), HIGH_FLOW_KM
)


def as_gauges(days: pl.DataFrame) -> pl.DataFrame:
    """From each station's days to each gauge's. A user's own station stands as it is, and wins."""
    if "bck" in days["station"] and "11390000" not in days["station"]:
        return days.drop("station")  # an earlier release pinned these, and each of its stations was a gauge
    others = days.filter(~col("station").is_in(list(STATIONS))).drop("station")
    whole = pl.concat([others, *(_days_of(gauge, days) for gauge in GAUGES)], how="diagonal_relaxed")
    return whole.group_by("stream", "date", "river_km", maintain_order=True).agg(pl.all().drop_nulls().first())


def _days_of(gauge: Gauge, days: pl.DataFrame) -> pl.DataFrame:
    """A sum needs every one of its stations that day."""
    sums = [
        days.filter(col("station").is_in(summed))
        .group_by("date")
        .agg(col("flow_cfs").sort().sum(), whole=col("flow_cfs").count() == len(summed))
        .filter("whole")
        for summed in gauge.flow
    ]
    flow = pl.concat(sums).unique("date", keep="first").drop("whole")
    temperature = days.filter(station=gauge.temperature).select("date", "temp_mean_c", "temp_max_c")
    both = flow.join(temperature, on="date", how="full", coalesce=True).sort("date")
    return both.with_columns(stream=pl.lit(gauge.stream), river_km=pl.lit(gauge.river_km, pl.Float64))
