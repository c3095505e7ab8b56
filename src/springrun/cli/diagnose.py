"""The command that criticises one fit."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from springrun.cli.arguments import Overrides
from springrun.errors import SpringrunError, suggest
from springrun.workspace import Workspace, stage_folder

if TYPE_CHECKING:
    from springrun.config.schema import Config
    from springrun.results.folder import StageFolder


def diagnose(
    stage: Annotated[str, typer.Argument(help="A stage with a Stan model.")],
    overrides: Overrides = None,
    site: Annotated[str | None, typer.Option(help="A site or stream. By default, the first.")] = None,
    model: Annotated[
        str | None, typer.Option(help="A model, or for abundance a run year. By default, the best.")
    ] = None,
    method: Annotated[str | None, typer.Option(help="How spawners were counted, where a site has several.")] = None,
    results: Annotated[
        Path | None, typer.Option(help="A folder of results. By default, the newest with this stage.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for diagnose.html, or the page's own file.")] = None,
) -> None:
    """Write one page of checks on one fit, each with a verdict and what to try next, and log it to MLflow.

    With overrides, it first runs the stage as `springrun run` would, from the cache where it can.

    \b
    springrun diagnose stock_recruit --site ubc --model si_max_flow dataset=latest
    """
    from springrun.cli.output import err, say
    from springrun.config.compose import load_config
    from springrun.files import slug, write_atomically
    from springrun.report.diagnosis import page
    from springrun.results.stored_fits import choose_fit

    workspace, config = Workspace.find(), load_config(*overrides or [])
    folder = _stage_results(stage, overrides or [], results, config, workspace)
    codes = _site_codes(folder)
    code = next((code for own, code in codes.items() if site and own.lower() == site.lower()), site)
    name = choose_fit(folder.stan_fits, code, model, method)
    shown = name._replace(site=next((own for own, code in codes.items() if code == name.site), name.site))
    err.print(f"Checking {shown}, and drawing from its prior.")
    html, checks = page.diagnose(folder, name, f"{stage.replace('_', ' ').capitalize()}: {shown}")
    if out is None or out.suffix != ".html":
        out = (out or workspace.outputs / "diagnoses" / f"{stage}-{slug(str(name))}") / "diagnose.html"
    write_atomically(out, html.encode())
    for check in checks:
        say(f"{check.verdict.status:<12}{check.title}")
    say(f"\nOpen {out}")
    if config.tracking.enabled:
        _log(workspace, config, folder, name._asdict(), out, {check.title: check.verdict.status for check in checks})


def _stage_results(
    stage: str, overrides: list[str], results: Path | None, config: "Config", workspace: Workspace
) -> "StageFolder":
    from springrun.cli.runs import run_into
    from springrun.models.registry import all_stages, check_overrides, with_needs
    from springrun.pipeline.session import output_folder
    from springrun.results.folder import StageFolder

    fitted = [name for name, own in all_stages().items() if own.models and name not in ("forecast", "hindcast")]
    if stage not in fitted:
        raise SpringrunError(f"'{stage}' is no stage with a Stan model of its own. {suggest(stage, fitted)}")
    if results and overrides:
        raise SpringrunError("Give --results or overrides, not both: stored results keep their own settings.")
    check_overrides(overrides, with_needs([stage], config), config)
    if results is None and not overrides:
        runs = [workspace.results, *workspace.outputs.glob("*/"), *workspace.outputs.glob("*/*/")]
        stored = [run for run in runs if (stage_folder(run, stage) / "manifest.json").is_file()]
        results = max(stored, key=lambda run: stage_folder(run, stage).stat().st_mtime, default=None)
    if results is None:
        results = output_folder(workspace, None)
        run_into(results, [stage], overrides, config, workspace, only=with_needs([stage], config), brief=True)
    folder = StageFolder(results if (results / "manifest.json").is_file() else stage_folder(results, stage))
    if folder.manifest.skipped:
        raise SpringrunError(f"{stage} was skipped in {results}: {folder.manifest.skipped}.")
    typer.echo(f"From {folder.path}, on dataset={folder.manifest.dataset}.", err=True)
    return folder


def _site_codes(folder: "StageFolder") -> dict[str, str]:
    """By the names that results print."""
    if "diagnostics" not in folder.manifest.tables:
        return {}
    named = folder.table("diagnostics").select("site_name", "site").drop_nulls().unique(maintain_order=True)
    return dict(named.rows())


def _log(
    workspace: Workspace,
    config: "Config",
    folder: "StageFolder",
    labels: dict[str, str | None],
    page: Path,
    verdicts: dict[str, str],
) -> None:
    from springrun.cli.output import err
    from springrun.tracking.entries import diagnosis_entry
    from springrun.tracking.log import log_entry
    from springrun.tracking.store import TrackingError

    try:
        log_entry(workspace, config.tracking.experiment, diagnosis_entry(folder, labels, page, verdicts))
    except TrackingError as error:
        err.print(f"Not logged: {error}", style="yellow")
