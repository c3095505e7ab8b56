"""The forecast command."""

import json
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from springrun.cli.arguments import Out, Overrides
from springrun.errors import SpringrunError
from springrun.workspace import Workspace

if TYPE_CHECKING:
    import polars as pl

    from springrun.config.schema import Config
    from springrun.results.folder import StageFolder


def forecast(
    overrides: Overrides = None,
    as_of: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="Use only what was known on this date. For dataset=latest, today."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every table as JSON.")] = False,
    out: Out = None,
) -> None:
    """Forecast this season from what was known on a date."""
    failed = _forecast(overrides or [], as_of.date() if as_of else None, as_json, out)
    raise typer.Exit(failed)


def _forecast(overrides: list[str], as_of: date | None, as_json: bool, out: Path | None) -> bool:
    from springrun.cli.forecast_output import show_change, show_forecast
    from springrun.cli.output import err
    from springrun.cli.runs import run_into
    from springrun.pipeline.session import output_folder
    from springrun.pipeline.stages import STAGES
    from springrun.results.folder import StageFolder

    workspace, (overrides, config) = Workspace.find(), _dated(overrides, as_of)
    folder = output_folder(workspace, out)
    stages = [STAGES["data"], replace(STAGES["forecast"], needs=())]
    failed = run_into(folder, ["forecast"], overrides, config, workspace, stages)
    stored = StageFolder(folder / "forecast")
    if stored.manifest.skipped:
        raise SpringrunError(f"There is no forecast: {stored.manifest.skipped}.")
    change = _keep_on_record(folder, config, workspace)
    if as_json:
        typer.echo(_as_json(stored, change))
    else:
        show_forecast(stored, workspace)
        show_change(change)
    chart = stored.path / "figures" / "fan.png"
    err.print(f"\nResults are in {stored.path}" + (f"; the fan chart is {chart}" if chart.exists() else ""))
    return failed


def _dated(overrides: list[str], as_of: date | None) -> tuple[list[str], "Config"]:
    """The date in conf/dataset/latest.yaml keeps a whole run reproducible, but a forecaster wants today's."""
    from springrun.config.compose import load_config

    config = load_config(*overrides)
    if as_of is None:
        chosen = any(word.lstrip("+").startswith(("forecast.as_of", "dataset.forecast_date")) for word in overrides)
        if chosen or config.dataset.name != "latest" or config.forecast.as_of != config.dataset.forecast_date:
            return overrides, config
    day = as_of or date.today()
    dated = config.model_copy(update={"forecast": config.forecast.model_copy(update={"as_of": day})})
    return [*overrides, f"forecast.as_of='{day}'"], dated


def _keep_on_record(folder: Path, config: "Config", workspace: Workspace) -> "pl.DataFrame | None":
    """Returns the change since the previous forecast, if there was one."""
    import polars as pl

    from springrun.cli.output import err
    from springrun.files import write_atomically
    from springrun.jobs.job import Job
    from springrun.jobs.runner import Runner
    from springrun.models.forecast.figures import record_chart
    from springrun.pipeline import forecast_record as record
    from springrun.pipeline.stages import STAGES
    from springrun.results.figures import render
    from springrun.results.folder import StageFolder

    data, kept_in = StageFolder(folder / "data"), workspace.root / record.FOLDER
    tables = {name: data.table(name) for name in STAGES["forecast"].tables}
    issued = record.Issued.of(data, StageFolder(folder / "forecast"), tables, config)
    earlier = record.season_record(kept_in, issued)
    chart = record.keep(kept_in, issued).with_name("week_by_week.png")
    if not earlier:
        return None
    if earlier[0].as_of < issued.as_of:
        weeks = record.week_by_week([*earlier, issued])
        job = Job(render, Job(record_chart, weeks), data.manifest.simulated)
        drawn, failed = Runner().run("Figures", {chart: job})
        if drawn:
            write_atomically(chart, drawn[chart])
        err.print(f"Failed: {chart}: {failed[chart]}" if failed else f"The season's forecasts are drawn in {chart}")
    return record.changes(earlier[-1], issued).with_columns(since=pl.lit(earlier[-1].as_of))


def _as_json(stored: "StageFolder", change: "pl.DataFrame | None") -> str:
    manifest, tables = stored.manifest, stored.tables()
    content = tables["forecast"].select("as_of", "run_year").row(0, named=True)
    content |= manifest.model_dump(include={"dataset", "notes", "cautions", "failures"})
    content |= {"simulated": manifest.simulated, "change": [] if change is None else change.to_dicts()}
    content |= {name: frame.to_dicts() for name, frame in tables.items() if name != "diagnostics"}
    return json.dumps(content, indent=2, default=str)
