"""Setting a forecast beside the last one on record."""

from pathlib import Path

import polars as pl

from springrun.config.compose import validate
from springrun.config.schema import Config
from springrun.config.site_names import codes_by_name, with_site_codes
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError
from springrun.jobs.runner import Runner
from springrun.models.forecast.change import Issue, divide_change, undivided
from springrun.models.forecast.known import of_tables
from springrun.pipeline.forecast_record import Issued, stored_tables


def divided(
    old: Issued, new: Issued, known: Tables, config: Config, folder: Path, runner: Runner
) -> pl.DataFrame | None:
    """change.csv. `known` is what the new forecast knew. None unless both have a sum, and at the same place."""
    before, now = old.estimates.get("total"), new.estimates.get("total")
    if not (before and now and before.where == now.where):
        return None
    tables, settings = stored_tables(folder, old), _settings_of(old, config)
    if tables is None or settings is None:
        change = undivided(before.median, now.median)
    else:
        issues = _issue(old, tables, settings), _issue(new, known, config)
        change = divide_change(*issues, old.model_settings == new.model_settings, old.code == new.code, runner)
    return change.with_columns(since=pl.lit(old.as_of), before=before.median, now=now.median)


def _settings_of(issued: Issued, config: Config) -> Config | None:
    try:
        return validate(config.plain() | issued.settings | {"dataset": config.plain()["dataset"]}, "The last forecast")
    except SpringrunError:
        return None


def _issue(issued: Issued, tables: Tables, config: Config) -> Issue:
    coded = with_site_codes(config, codes_by_name(tables["sites"]))
    return Issue(of_tables(tables, issued.as_of, coded), coded, issued.estimates["total"].median)
