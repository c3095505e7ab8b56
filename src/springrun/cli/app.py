"""The `springrun` command. Commands import what they need when they run, so that --help is instant."""

import errno
import gc
import os
import shutil
import sys
import tempfile
from pathlib import Path

import typer

from springrun import __version__
from springrun.cli import analyses, audit, diagnose, export, forecast, runs, tools, update
from springrun.cli.heartbeat import HEARTBEAT
from springrun.errors import SpringrunError
from springrun.jobs import OBJECTS_BETWEEN_COLLECTIONS
from springrun.workspace import Workspace

app = typer.Typer(
    help="Reproducible forecasts of juvenile spring-run Chinook salmon.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    runs.run,
    runs.sweep,
    tools.new,
    tools.variant,
    forecast.forecast,
    update.update,
    runs.compare,
    diagnose.diagnose,
    export.export,
    tools.check,
    analyses.design,
    audit.audit,
    audit.tables,
    tools.ui,
    tools.log,
    tools.init,
    tools.sync,
    tools.cache,
    tools.doctor,
    runs.stage,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")
) -> None:
    if version:
        typer.echo(__version__)
        raise typer.Exit()
    HEARTBEAT.start()
    context.call_on_close(HEARTBEAT.stop)


def main() -> None:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = os.environ["DVC_NO_ANALYTICS"] = "true"
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # the cores go to whole fits
    # For the workers: glibc would hand each mid-sized array back to the kernel, and fault it in again.
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", "33554432")
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", "67108864")
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app()
    except SpringrunError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {_explain(error)} Earlier results are unharmed.")
    finally:
        gc.freeze()  # or Python spends a second of its exit looking for garbage among the libraries


def _explain(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    place = error.filename or (_fullest_folder() if is_full else "the disk")
    advice = " Free some space (`springrun cache --prune` helps) and run again." if is_full else ""
    return f"cannot use {place}: {error.strerror or error}.{advice}"


def _fullest_folder() -> Path:
    """Of those that springrun writes to, for a library's error that names no file."""
    workspace = Workspace.find()
    folders = [folder for folder in (workspace.root, workspace.cache, Path(tempfile.gettempdir())) if folder.exists()]
    return min(folders, key=lambda folder: shutil.disk_usage(folder).free)
