"""Commands about the runs in MLflow."""

import os
from pathlib import Path
from typing import Annotated

import typer

from springrun.errors import SpringrunError
from springrun.workspace import Workspace

SCORE_DIGITS = 2  # after the point, so that close scores do not print alike


def compare(
    stage: Annotated[str | None, typer.Option(help="Only this stage's models.")] = None,
    site: Annotated[str | None, typer.Option(help="Only this site or stream, by its name or code.")] = None,
    metric: Annotated[str | None, typer.Option(help="Rank by this, such as mae_rel.")] = None,
    top: Annotated[int, typer.Option(min=1, help="Rows in each table.")] = 10,
    experiment: Annotated[str | None, typer.Option(help="The MLflow experiment.")] = None,
) -> None:
    """Rank logged runs. Models scored on different data get separate tables."""
    import polars as pl

    from springrun.cli.output import say, show
    from springrun.tracking.compare import CLEAR_GAP, rank_runs

    for frame in rank_runs(Workspace.find(), experiment or _experiment(), stage, site, metric):
        first = frame.row(0, named=True)
        place = first.get("site_name") or first.get("site")
        title = [first["stage"], first["dataset"], place, first.get("method"), first.get("held_out")]
        rows = frame.drop("stage", "dataset", "site", "site_name", "method", "held_out", "overrides", strict=False)
        if "elpd_loo" in rows.columns:
            rows = rows.with_columns(pl.Series("elpd_loo", [f"{value:.{SCORE_DIGITS}f}" for value in rows["elpd_loo"]]))
        show(rows.head(top), ", ".join(filter(None, title)))
        if rows.height > top:
            say(f"...and {rows.height - top} more; --top {rows.height} shows them all.")
    say(f"\nA difference is from the best, and counts as worse beyond {CLEAR_GAP} standard errors. Seeds are averaged.")


def log(
    folders: Annotated[
        list[Path] | None, typer.Argument(help="Result folders; by default results/ and outputs/*.")
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Start mlruns/ afresh. The old one is kept aside.")
    ] = False,
) -> None:
    """Log result folders that MLflow lacks."""
    from springrun.pipeline.session import git_commit
    from springrun.tracking.log import known_folders, log_folders, set_aside
    from springrun.tracking.store import team_server

    workspace = Workspace.find()
    for folder in folders or []:
        if not (folder / "run.json").is_file() and not any(folder.glob("*/manifest.json")):
            raise SpringrunError(f"{folder} is not a result folder.")
    if rebuild and not team_server() and (old := set_aside(workspace)):
        typer.echo(f"The old mlruns/ is in {old}")
    added = log_folders(workspace, _experiment(), folders or known_folders(workspace), git_commit(workspace.root))
    typer.echo(f"Logged {added} new runs.")


def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 5000) -> None:
    """Serve MLflow for this workspace, on loopback. It opens on the newest comparison."""
    from springrun.tracking.server import first_page, serve

    os.environ.pop("MLFLOW_TRACKING_URI", None)
    log()  # results that DVC restored or pulled have never been logged here
    workspace = Workspace.find()
    page = first_page(workspace, _experiment())
    typer.echo(f"Open http://127.0.0.1:{port} in a browser. Ctrl-C stops the server.")
    serve(workspace, port, page)


def _experiment() -> str:
    from springrun.config.compose import load_config

    return load_config().tracking.experiment
