"""`dataset=latest` as a pin defines it: the publishers' release, the programmes' exports, and the newest gauge days."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from springrun.data.prepare.overlay import with_gauge_days
from springrun.data.reading.folder import Inputs
from springrun.data.schemas import Tables
from springrun.data.sources import losses
from springrun.data.sources.download import Source
from springrun.data.sources.pins import Pin, export_repository
from springrun.data.sources.programmes import read_export, with_exports
from springrun.data.sources.published import read_published, usable_seasons
from springrun.data.sources.published_flows import with_measured_flows
from springrun.data.sources.published_shares import SEASON

col = pl.col


def read_latest(
    pin: Pin, gauge_days: pl.DataFrame, kept: Tables, fetch: Callable[[Source], Path], store: Path
) -> Inputs:
    """Every file that the pin names is parsed here. `kept` has the weeks that an update kept from an earlier pin."""
    files = {role: fetch(source) for role, source in pin.sources.items()}
    inputs, usable = read_published(files, store), usable_seasons(files)
    assert usable is not None
    release = pl.lit(f"{losses.OF_THE_PUBLISHERS} {pin.commit[:7]}")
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
    inputs.tables, of_gauges = with_gauge_days(losses.with_kept(inputs.tables, kept), gauge_days)
    inputs.notes += of_exports + of_gauges
    inputs.tables["catch"] = with_measured_flows(inputs.tables, files["environment"], SEASON, inputs.notes)
    inputs.cautions += pin.warnings.values()
    if kept:
        inputs.cautions.append(
            f"The newest files lack fish that earlier ones had, which are kept: {losses.in_words(kept)}."
        )
    return inputs
