"""Commands about the runs in MLflow."""

import os
from pathlib import Path
from typing import Annotated

import typer

from springrun.cli.heartbeat import HEARTBEAT
from springrun.errors import SpringrunError
from springrun.workspace import Workspace


def compare(
    runs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[RUN]...", help="Result folders, overrides or their values, or MLflow ids. By default, all."
        ),
    ] = None,
    stage: Annotated[str | None, typer.Option(help="Only this stage's models.")] = None,
    site: Annotated[str | None, typer.Option(help="Only this site or stream, by its name or code.")] = None,
    metric: Annotated[str | None, typer.Option(help="Rank by this, such as mae_rel.")] = None,
    top: Annotated[int, typer.Option(min=1, help="Rows in each table.")] = 10,
    experiment: Annotated[str | None, typer.Option(help="The MLflow experiment.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Also write every row and column here.")] = None,
) -> None:
    """Rank logged runs. Models scored on different data get separate tables."""
    import polars as pl

    from springrun.cli.comparison_output import say_wrapped, show_ranking
    from springrun.files import write_atomically
    from springrun.results.csv_tables import to_csv
    from springrun.tracking.compare import rank_runs

    tables = rank_runs(Workspace.find(), experiment or _experiment(), stage, site, metric, runs or [])
    for frame in tables:
        show_ranking(frame, top)
    typer.echo()
    say_wrapped(
        "A difference is from the best. It counts as worse beyond selection.standard_errors, raised for the number of "
        "models tried. A weight is the model's "
        "share of the mixture that predicts best. Seeds are averaged."
    )
    if csv and tables:
        write_atomically(csv, to_csv(pl.concat(tables, how="diagonal_relaxed")))


def log(
    folders: Annotated[
        list[Path] | None, typer.Argument(help="Result folders; by default results/ and outputs/*.")
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Start mlruns/ afresh. The old one is kept aside.")
    ] = False,
) -> None:
    """Log result folders that MLflow lacks. A damaged one is named, and skipped."""
    from springrun.pipeline.session import git_commit
    from springrun.tracking.log import known_folders, log_folders, set_aside
    from springrun.tracking.store import team_server

    workspace = Workspace.find()
    for folder in folders or []:
        if not (folder / "run.json").is_file() and not any(folder.glob("*/manifest.json")):
            raise SpringrunError(f"{folder} is not a result folder.")
    if rebuild and not team_server() and (old := set_aside(workspace)):
        typer.echo(f"The old mlruns/ is in {old}")
    skipped = []

    def skip(folder: Path, error: SpringrunError) -> None:
        skipped.append(folder)
        typer.echo(f"Skipped {folder}: {error}", err=True)

    outs = folders or known_folders(workspace)
    added = log_folders(workspace, _experiment(), outs, git_commit(workspace.root), on_damage=skip)
    typer.echo(f"Logged {added} new runs.")
    if skipped and folders:
        raise typer.Exit(1)


def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 5000) -> None:
    """Serve MLflow for this workspace, on loopback. It opens on a list of the comparisons."""
    from springrun.tracking.server import first_page, serve

    os.environ.pop("MLFLOW_TRACKING_URI", None)
    log()  # results that DVC restored or pulled have never been logged here
    workspace = Workspace.find()
    experiment = _experiment()
    first_page(workspace, experiment)  # so that a store that cannot be read is an error here
    HEARTBEAT.stop()
    typer.echo(f"Open http://127.0.0.1:{port} in a browser. Ctrl-C stops the server.")
    serve(workspace, port, lambda: first_page(workspace, experiment))


def _experiment() -> str:
    from springrun.config.compose import load_config

    return load_config().tracking.experiment
