"""Which traps stand for the tributaries."""

from dataclasses import dataclass

import polars as pl

from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest

col = pl.col


@dataclass(frozen=True)
class Traps:
    """One trap per tributary. The total is given without the separate ones, and with."""

    summed: list[str]
    separate: list[str]
    mainstem: list[str]  # never in a sum, since they count the tributaries' fish again
    names: dict[str, str]
    streams: dict[str, str]

    @property
    def tributaries(self) -> list[str]:
        return [*self.summed, *self.separate]

    @property
    def with_separate(self) -> str:
        return "with " + " and ".join(self.streams[site] for site in self.separate)

    @property
    def additions(self) -> dict[str, list[str]]:
        """The separate traps that each wider total adds, by its label."""
        return {f"with {self.streams[site]}": [site] for site in self.separate} | {self.with_separate: self.separate}


def choose_traps(tables: Tables, chosen: list[str] | None, separate: list[str]) -> Traps:
    """By default, each stream's trap with the longest record."""
    sites = tables["sites"]
    streams, names = (dict(sites.select("site", column).iter_rows()) for column in ("stream", "name"))
    for setting, listed in (("forecast.sites", chosen or []), ("jpe.separate_sites", separate)):
        for site in set(listed) - set(streams):
            raise SpringrunError(f"{setting} names '{site}'. {suggest(site, streams)}")
    if chosen is None:
        chosen = [site for site in _longest_records(tables) if streams[site] not in map(streams.get, separate)]
    mainstem = sorted(set(chosen) & set(sites.filter("mainstem")["site"]))
    summed = sorted(set(chosen) - set(mainstem))
    apart = sorted({site for site in separate if streams[site] not in map(streams.get, summed)})
    twice = sites.filter(col("site").is_in([*summed, *apart])).filter(col("stream").is_duplicated())
    if twice.height:
        raise SpringrunError(
            f"forecast.sites has {' and '.join(twice['site'])} on one stream, which would count its fish twice."
        )
    return Traps(summed, apart, mainstem, names, streams)


def _longest_records(tables: Tables) -> list[str]:
    trapped = tables["catch"].drop_nulls("count").select("site", year="run_year")
    years = pl.concat([trapped, tables["outmigrants"].select("site", year="brood_year")]).unique()
    counts = years.group_by("site").len().join(tables["sites"].filter(~col("mainstem")), on="site")
    return counts.sort("len", "site", descending=[True, False]).unique("stream", keep="first")["site"].to_list()
