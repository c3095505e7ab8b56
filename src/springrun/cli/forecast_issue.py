"""Issuing a forecast: setting it beside the last one, and keeping it on record unless it is a what-if or failed."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from springrun.cli.output import err
from springrun.config.schema import Config
from springrun.files import write_atomically
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.forecast.figures import record_chart
from springrun.models.forecast.known import known_tables
from springrun.pipeline import forecast_record as record
from springrun.pipeline.forecast_change import divided
from springrun.pipeline.session import open_runner
from springrun.pipeline.stages import STAGES
from springrun.pipeline.what_if import why_a_what_if
from springrun.results.figures import render
from springrun.results.folder import StageFolder
from springrun.results.saving import add_table
from springrun.workspace import Workspace


@dataclass(frozen=True)
class Standing:
    kept: bool
    what_if: bool
    by_site: pl.DataFrame | None  # the change since the last forecast on record


def issue(folder: Path, overrides: list[str], config: Config, workspace: Workspace, keep: bool | None) -> Standing:
    """Adds change.csv to the forecast's folder. `keep` overrules the judgement of what is a what-if."""
    data, stored, kept_in = (
        StageFolder(folder / "data"),
        StageFolder(folder / "forecast"),
        workspace.root / record.FOLDER,
    )
    if stored.manifest.failures:
        err.print("Some of its fits failed, so this forecast is incomplete, and is not kept on record.", style="red")
        return Standing(False, False, None)
    tables = {name: data.table(name) for name in STAGES["forecast"].tables}
    known = known_tables(tables, stored.table("forecast")["as_of"][0], config)
    issued = record.Issued.from_known(data, stored, known)
    earlier, by_site = record.season_record(kept_in, issued), None
    if earlier:
        by_site = record.changes(earlier[-1], issued).with_columns(since=pl.lit(earlier[-1].as_of))
        with open_runner(config, workspace) as runner:
            if (change := divided(earlier[-1], issued, known, config, kept_in, runner)) is not None:
                add_table(stored, "change", change)
    same_as_last = earlier[-1].model_settings == issued.model_settings if earlier else None
    reason = None if keep else why_a_what_if(overrides, config, same_as_last)
    if reason:
        err.print(
            f"This is a what-if, since {reason}. It is not kept on record; --record would keep it.", style="yellow"
        )
    if kept := not reason and keep is not False:
        path = record.keep(kept_in, issued, known)
        if earlier and earlier[0].as_of < issued.as_of:
            _draw_season([*earlier, issued], path.with_name("week_by_week.png"), data.manifest.simulated)
    return Standing(kept, bool(reason), by_site)


def _draw_season(issues: list[record.Issued], chart: Path, simulated: bool) -> None:
    drawn, failed = Runner().run(
        "Figures", {chart: Job(render, Job(record_chart, record.week_by_week(issues)), simulated)}
    )
    if drawn:
        write_atomically(chart, drawn[chart])
    err.print(f"Failed: {chart}: {failed[chart]}" if failed else f"The season's forecasts are drawn in {chart}")
