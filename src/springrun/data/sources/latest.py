"""`dataset=latest` as a pin defines it: the publishers' release, the programmes' exports, and the newest gauge days."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from springrun.data.prepare.overlay import with_gauge_days, with_missing_flows
from springrun.data.reading.folder import Inputs
from springrun.data.sources.download import Source
from springrun.data.sources.pins import Pin, export_repository
from springrun.data.sources.programmes import read_export, with_exports
from springrun.data.sources.published import read_published, usable_seasons
from springrun.data.sources.published_shares import SEASON

col = pl.col


def read_latest(pin: Pin, gauge_days: pl.DataFrame, fetch: Callable[[Source], Path], store: Path) -> Inputs:
    files = {role: fetch(source) for role, source in pin.sources.items()}
    inputs, usable = read_published(files, store), usable_seasons(files)
    assert usable is not None
    release = pl.lit(f"SRJPEdata {pin.commit[:7]}")
    inputs.tables["catch"] = inputs.tables["catch"].with_columns(
        source=pl.when(col("count").is_not_null()).then(release)
    )
    inputs.tables["trials"] = inputs.tables["trials"].with_columns(source=release)
    exports = []
    for programme, own in pin.exports.items():
        paths = [fetch(source) for source in pin.export_sources(programme).values()]
        exports.append(
            read_export(f"{export_repository(programme).partition('/')[2]} {own.commit[:7]}", paths, inputs, store)
        )
        inputs.files += paths
    newest = max(inputs.tables["catch"].drop_nulls("count")["run_year"])
    inputs.tables, of_exports = with_exports(inputs.tables, exports, usable, newest)
    inputs.tables, of_gauges = with_gauge_days(inputs.tables, gauge_days)
    inputs.notes += of_exports + of_gauges
    recent = inputs.tables["catch"].filter(col("run_year") >= newest).drop_nulls("count")
    inputs.tables["catch"] = with_missing_flows(inputs.tables, recent, SEASON, inputs.notes)
    return inputs
