"""Commands that look after a workspace."""

import math
import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import typer

from springrun.cli.arguments import Overrides
from springrun.errors import SpringrunError
from springrun.workspace import Workspace


def check(
    path: Annotated[Path, typer.Argument(help="A folder of input tables, or one file.")], overrides: Overrides = None
) -> None:
    """List every problem in your tables, and the stages they support. With dataset=latest, as additions to it."""
    from springrun.cli.output import say, show
    from springrun.config.compose import load_config
    from springrun.data.calendar import Season
    from springrun.data.datasets import load_dataset
    from springrun.data.local import read_folder, read_given
    from springrun.data.overlay import with_extra
    from springrun.pipeline.support import supported_stages

    config = load_config("dataset=local", *overrides or [], "++dataset.extra=.")
    season = Season.of(config.season)
    if config.dataset.name == "local":
        inputs = read_folder(path, config.dataset, season)
    else:
        beneath = load_dataset(config.model_copy(update={"dataset": config.dataset.model_copy(update={"extra": None})}))
        inputs = read_given(path, config.dataset, season, beneath.tables)
        inputs.tables, counts = with_extra(beneath.tables, inputs.tables if inputs.sound else {}, season)
        inputs.notes += counts
    for problem in inputs.problems:
        say(f"{'Warning' if problem.warning else 'Error'}: {problem}")
    for note in inputs.notes:
        say(note)
    errors = sum(not problem.warning for problem in inputs.problems)
    rows = ", ".join(f"{name} {frame.height:,}" for name, frame in inputs.tables.items() if frame.height)
    say(f"Rows read: {rows or 'none'}. Errors: {errors}. Warnings: {len(inputs.problems) - errors}.")
    show(supported_stages(inputs.tables, config), "Stages, once the errors are mended" if errors else "Stages")
    raise typer.Exit(bool(errors or not rows))


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Make a workspace for your own data. It never overwrites a file."""
    from springrun.pipeline.scaffold import make_workspace

    for line in make_workspace(folder):
        typer.echo(line)
    typer.echo(
        f"Next, put your tables in {folder / 'inputs'}. In {folder}, run `springrun check inputs`, then `dvc repro`."
    )


def sync(overrides: Overrides = None) -> None:
    """Write params.yaml from conf/ and overrides, for `dvc repro`."""
    from springrun.config.compose import params_text
    from springrun.data import pins
    from springrun.files import write_atomically
    from springrun.pipeline.dvc_file import SOURCE, add_new_stages, dvc_text

    root = Workspace.find().root
    if not (root / "conf/config.yaml").is_file():
        raise SpringrunError("This is not a workspace. Make one with `springrun init DIR`.")
    write_atomically(root / "params.yaml", params_text(overrides or [], root / "conf").encode())
    if not (root / pins.FOLDER).exists():
        write_atomically(root / pins.FOLDER / "README.md", pins.README.encode())
    if (root / SOURCE).is_dir():
        write_atomically(root / "dvc.yaml", dvc_text(with_code=True).encode())
    elif added := add_new_stages(root / "dvc.yaml"):
        typer.echo(f"dvc.yaml has new stages: {', '.join(added)}.")
    typer.echo("params.yaml now matches conf/" + (" with these overrides." if overrides else "."))


def log(
    folders: Annotated[
        list[Path] | None, typer.Argument(help="Result folders; by default results/ and outputs/*.")
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Start mlruns/ afresh. The old one is kept aside.")
    ] = False,
) -> None:
    """Log result folders that MLflow lacks."""
    from springrun.config.compose import load_config
    from springrun.pipeline.session import git_commit
    from springrun.tracking.log import known_folders, log_folders, set_aside
    from springrun.tracking.store import team_server

    workspace = Workspace.find()
    for folder in folders or []:
        if not (folder / "run.json").is_file() and not any(folder.glob("*/manifest.json")):
            raise SpringrunError(f"{folder} is not a result folder.")
    if rebuild and not team_server() and (old := set_aside(workspace)):
        typer.echo(f"The old mlruns/ is in {old}")
    added = log_folders(
        workspace, load_config().tracking.experiment, folders or known_folders(workspace), git_commit(workspace.root)
    )
    typer.echo(f"Logged {added} new runs.")


def ui(port: Annotated[int, typer.Option(min=1, max=65535)] = 5000) -> None:
    """Serve MLflow for this workspace, on loopback."""
    from springrun.tracking.store import local_uri

    os.environ.pop("MLFLOW_TRACKING_URI", None)
    log()  # results that DVC restored or pulled have never been logged here
    typer.echo(f"Open http://127.0.0.1:{port}/#/experiments/1/runs in a browser. Ctrl-C stops the server.")
    server = [
        "server",
        "--backend-store-uri",
        local_uri(Workspace.find()),
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    quiet = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}  # it would start processes that we never use
    raise typer.Exit(subprocess.call([sys.executable, "-m", "mlflow", *server], env=quiet))


def cache(
    prune: Annotated[bool, typer.Option("--prune", help="Remove entries: all, or those beyond a limit.")] = False,
    max_mb: Annotated[
        float | None, typer.Option(min=0, help="Prune to this size, keeping the most recently used.")
    ] = None,
    max_days: Annotated[float | None, typer.Option(min=0, help="Prune entries unused for this long.")] = None,
) -> None:
    """Measure or prune the fit cache."""
    from springrun.inference.cache import FitCache

    fits = FitCache(Workspace.find().cache / "fits")
    if prune or max_mb is not None or max_days is not None:
        everything = max_mb is None and max_days is None
        size = 0 if everything else math.inf if max_mb is None else 1e6 * max_mb
        count, freed = fits.prune(size, math.inf if max_days is None else max_days)
        typer.echo(f"Removed {count:,} entries, {freed / 1e6:,.1f} MB.")
    entries = fits.entries()
    typer.echo(f"{fits.folder} holds {len(entries):,} entries, {sum(size for _, size, _ in entries) / 1e6:,.1f} MB.")


def doctor() -> None:
    """Say what is installed and what is missing, and how to mend it."""
    from springrun.pipeline.doctor import examine

    findings = list(examine(Workspace.find()))
    for status, subject, detail in findings:
        typer.echo(f"{status:8} {subject}: {detail}")
    raise typer.Exit(any(status == "MISSING" for status, _, _ in findings))
