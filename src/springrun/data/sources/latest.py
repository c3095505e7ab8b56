"""`dataset=latest` as a pin defines it: the publishers' release, the programmes' exports, and the newest gauge days."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from springrun.data.prepare.overlay import lay_over, with_gauge_days
from springrun.data.problems import listed
from springrun.data.reading.folder import Inputs
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.data.sources.download import Source
from springrun.data.sources.pins import Pin, export_repository
from springrun.data.sources.programmes import read_export, with_exports
from springrun.data.sources.published import read_published, usable_seasons
from springrun.data.sources.published_flows import with_measured_flows
from springrun.data.sources.published_shares import SEASON

col = pl.col
FISH = {"catch": "count", "trials": "recaptured"}
REVISION = 0.1  # a week that falls by less than this share was corrected, and not lost
OF_THE_PUBLISHERS = "SRJPEdata"


# Fish that the last pin had and a newer one lacks, as when a programme's file turns over or is half entered.


def lost_weeks(old: Tables, new: Tables, wanted: pl.Expr) -> dict[str, pl.DataFrame]:
    """The old rows of `catch`, `trials` and `lengths`, for the weeks that have gone or have lost fish.

    Args:
        old: The tables of the last pin.
        new: Those of the next.
        wanted: Picks the seasons that the publishers have not withdrawn.
    """
    lost = {}
    for name, fish in FISH.items():
        both = old[name].join(new[name].select(*WEEK_KEY, now=fish), on=WEEK_KEY, how="left", maintain_order="left")
        fallen = col("now").fill_null(0) < (1 - REVISION) * col(fish)
        lost[name] = both.filter(wanted, fallen).drop("now")
    # The publishers' trials are reviewed, so one that they drop is withdrawn.
    lost["trials"] = lost["trials"].filter(~col("source").str.starts_with(OF_THE_PUBLISHERS))
    lost["lengths"] = old["lengths"].join(lost["catch"], on=WEEK_KEY, how="semi", maintain_order="left")
    return {name: rows for name, rows in lost.items() if rows.height}


def in_words(lost: Tables) -> str:
    """Such as "okie dam 2025, 20 weeks of catch with 2,178 fish"."""
    parts = []
    for name, fish in FISH.items():
        if name in lost:
            seasons = lost[name].group_by("site", "run_year", maintain_order=True).agg(pl.len(), col(fish).sum())
            parts += [
                f"{site} {year}, {weeks} weeks of {name} with {n:,} fish" for site, year, weeks, n in seasons.rows()
            ]
    return listed(parts, "; ")


def with_kept(tables: Tables, kept: Tables) -> dict[str, pl.DataFrame]:
    return {**tables, **{name: lay_over(name, tables[name], rows).rows for name, rows in kept.items()}}


def read_latest(
    pin: Pin, gauge_days: pl.DataFrame, kept: Tables, fetch: Callable[[Source], Path], store: Path
) -> Inputs:
    """Every file that the pin names is parsed here. `kept` has the weeks that an update kept from an earlier pin."""
    files = {role: fetch(source) for role, source in pin.sources.items()}
    inputs, usable = read_published(files, store), usable_seasons(files)
    assert usable is not None
    release = pl.lit(f"{OF_THE_PUBLISHERS} {pin.commit[:7]}")
    inputs.tables["catch"] = inputs.tables["catch"].with_columns(
        source=pl.when(col("count").is_not_null()).then(release)
    )
    inputs.tables["trials"] = inputs.tables["trials"].with_columns(source=release)
    exports = []
    for programme, own in pin.exports.items():
        paths = {role: fetch(source) for role, source in pin.export_sources(programme).items()}
        exports.append(
            read_export(f"{export_repository(programme).partition('/')[2]} {own.commit[:7]}", paths, inputs, store)
        )
        inputs.files += paths.values()
    newest = max(inputs.tables["catch"].drop_nulls("count")["run_year"])
    inputs.tables, of_exports = with_exports(inputs.tables, exports, usable, newest)
    inputs.tables, of_gauges = with_gauge_days(with_kept(inputs.tables, kept), gauge_days)
    inputs.notes += of_exports + of_gauges
    inputs.tables["catch"] = with_measured_flows(inputs.tables, files["environment"], SEASON, inputs.notes)
    inputs.cautions += pin.warnings.values()
    if kept:
        inputs.cautions.append(f"The newest files lack fish that earlier ones had, which are kept: {in_words(kept)}.")
    return inputs
