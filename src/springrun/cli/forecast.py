"""The forecast command."""

import json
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

BRIEF = "brief.html"
DAY = ["%Y-%m-%d"]
AsOf = Annotated[
    datetime | None, typer.Option(formats=DAY, help="Use only what was known on this date. For dataset=latest, today.")
]


def forecast(
    overrides: Overrides = None,
    as_of: AsOf = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every table as JSON.")] = False,
    out: Out = None,
    threshold: Annotated[
        list[float] | None,
        typer.Option(help="Give the chance that the JPE reaches this many fish. It may be repeated."),
    ] = None,
    entered: Annotated[
        float | None, typer.Option(help="Give the chance that this share, such as 0.5, is in the Delta by --by.")
    ] = None,
    by: Annotated[datetime | None, typer.Option(formats=DAY, help="The date for --entered.")] = None,
    record: Annotated[
        bool | None,
        typer.Option(help="Keep it as the season's forecast, or not. By default, all but what-ifs are kept."),
    ] = None,
) -> None:
    """Forecast this season from what was known on a date, and write brief.html, a page to send."""
    from springrun.cli.runs import holding
    from springrun.models.registry import all_stages, check_overrides
    from springrun.pipeline.session import output_folder

    words, config = dated([*(overrides or []), *_thresholds(threshold or [], entered, by)], as_of)
    check_overrides(words, [all_stages()["data"], all_stages()["forecast"]], config)
    if any(word.lstrip("+").startswith("forecast.backtest") for word in words):
        raise SpringrunError("forecast.backtest has no effect on this command. Give it to `springrun run forecast`.")
    workspace = Workspace.find()
    with holding(folder := output_folder(workspace, out)):
        failed = _issue(folder, words, config, workspace, record, as_json)
    raise typer.Exit(failed)


def _thresholds(fish: list[float], share: float | None, by: datetime | None) -> list[str]:
    """As overrides, which also add the keys to an earlier release's conf/."""
    if (share is None) != (by is None):
        raise SpringrunError("--entered and --by go together, as in --entered 0.5 --by 2027-03-01.")
    words = [f"++forecast.thresholds.fish={fish}".replace(" ", "")] if fish else []
    return words + ([f"++forecast.thresholds.entered=[{{share:{share},by:'{by.date()}'}}]"] if by else [])


def dated(overrides: list[str], as_of: datetime | None) -> tuple[list[str], "Config"]:
    """The date in conf/dataset/latest.yaml keeps a whole run reproducible, but a forecaster wants today's."""
    from springrun.config.compose import load_config

    if as_of is None:
        config = load_config(*overrides)
        chosen = any(word.lstrip("+").startswith(("forecast.as_of", "dataset.forecast_date")) for word in overrides)
        if chosen or config.dataset.name != "latest" or config.forecast.as_of != config.dataset.forecast_date:
            return overrides, config
    words = [*overrides, f"forecast.as_of='{as_of.date() if as_of else date.today()}'"]
    return words, load_config(*words)


def run_forecast(folder: Path, overrides: list[str], config: "Config", workspace: Workspace) -> "StageFolder":
    """The data and forecast stages alone."""
    from dataclasses import replace

    from springrun.cli.runs import run_into
    from springrun.models.registry import all_stages
    from springrun.results.folder import StageFolder

    stages = [all_stages()["data"], replace(all_stages()["forecast"], needs=())]
    run_into(folder, ["forecast"], overrides, config, workspace, stages)
    stored = StageFolder(folder / "forecast")
    if stored.manifest.skipped:
        raise SpringrunError(f"There is no forecast: {stored.manifest.skipped}.")
    return stored


def _issue(
    folder: Path, overrides: list[str], config: "Config", workspace: Workspace, record: bool | None, as_json: bool
) -> bool:
    """True if any fit failed."""
    from springrun.cli.forecast_issue import issue, show_change, show_forecast
    from springrun.cli.output import err
    from springrun.files import write_atomically
    from springrun.models.hindcast.track_record import record_for
    from springrun.report.brief import build_brief
    from springrun.results.folder import StageFolder

    (folder / BRIEF).unlink(missing_ok=True)  # it is of an earlier forecast
    run_forecast(folder, overrides, config, workspace)
    standing = issue(folder, overrides, config, workspace, record)
    stored = StageFolder(folder / "forecast")
    replays = [*sorted(workspace.outputs.glob("*/hindcast"), reverse=True), workspace.results / "hindcast"]
    track_record = record_for(stored.manifest, replays)
    of_the_data = StageFolder(folder / "data").manifest.cautions
    write_atomically(folder / BRIEF, build_brief(stored, track_record, standing.what_if, of_the_data))
    if as_json:
        typer.echo(_as_json(stored, standing.by_site, standing.kept))
    else:
        show_forecast(stored, track_record)
        show_change(standing.by_site, stored)
    chart = stored.path / "figures" / "fan.png"
    err.print(f"\nResults are in {stored.path}" + (f"; the fan chart is {chart}" if chart.exists() else ""))
    err.print(f"The page to send is {folder / BRIEF}")
    return bool(stored.manifest.failures)


def _as_json(stored: "StageFolder", by_site: "pl.DataFrame | None", kept: bool) -> str:
    manifest, tables = stored.manifest, stored.tables()
    content = tables["forecast"].select("as_of", "run_year").row(0, named=True)
    content |= manifest.model_dump(include={"dataset", "notes", "cautions", "failures"})
    content |= {name: frame.to_dicts() for name, frame in tables.items() if name != "diagnostics"}
    content |= {"simulated": manifest.simulated, "on_record": kept, "change_by_cause": content.get("change", [])}
    content["change"] = [] if by_site is None else by_site.to_dicts()
    return json.dumps(content, indent=2, default=str)
