"""The MLflow store: the workspace's own SQLite file, or a team's server."""

import logging
import os
import re
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from springrun.errors import SpringrunError
from springrun.files import write_atomically
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

DATABASE = "mlflow.db"
EXPERIMENT_TAGS = {"mlflow.experimentKind": "custom_model_development"}
SERVERS = ("http", "https", "databricks", "postgresql", "mysql", "mssql")
DRIVERS = {"psycopg2": "psycopg2-binary", "psycopg": '"psycopg[binary]"', "MySQLdb": "mysqlclient"}  # by module
MOVED = "This workspace has moved since mlruns/ was made. `springrun log --rebuild` makes it anew."


class TrackingError(SpringrunError):
    """MLflow could not be reached. The result folders are unharmed."""


def team_server() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def local_uri(workspace: Workspace) -> str:
    return _sqlite_uri(workspace.mlruns / DATABASE)


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + path.resolve().as_posix().replace("%", "%25").replace("?", "%3F")


def local_artifacts(workspace: Workspace) -> Path:
    return (workspace.mlruns / "artifacts").resolve()


def unavailable(cause: object) -> TrackingError:
    first_line = (str(cause).splitlines() or [type(cause).__name__])[0][:160]
    if (team_server() or "").startswith("file:") or (team_server() and not _scheme()):
        first_line = "it no longer keeps runs in a plain folder"
    return TrackingError(f"MLflow is not available ({first_line}). The result folders are whole. {_remedy(cause)}")


def _scheme() -> str:
    """Of MLFLOW_TRACKING_URI, without a database's driver. Empty for a path."""
    found = re.match(r"(databricks)|([a-z][\w-]+)(?:\+\w+)?:", team_server() or "", re.IGNORECASE)
    return (found[1] or found[2]).lower() if found else ""


def _remedy(cause: object) -> str:
    """It never repeats MLFLOW_TRACKING_URI, which may hold a password."""
    if "disk is full" in str(cause):
        return "Free some space on the disk that holds its database, and run `springrun log`."
    if not team_server():
        return "`springrun log --rebuild` makes it anew."
    if isinstance(cause, ImportError):
        driver = DRIVERS.get(cause.name or "", cause.name)
        return f"The database in MLFLOW_TRACKING_URI needs a driver: `pip install {driver}`, then `springrun log`."
    if _scheme() in SERVERS and not isinstance(cause, ValueError):
        return "Run `springrun log` when it is back."
    return (
        "Set MLFLOW_TRACKING_URI to a server (https://HOST) or a database (sqlite:///PATH/mlflow.db), or unset it to "
        "use mlruns/. Then run `springrun log`."
    )


def _lock(workspace: Workspace) -> FileLock:
    """One process at a time, since two would race on the schema."""
    workspace.mlruns.mkdir(exist_ok=True)
    return FileLock(workspace.mlruns / ".lock")


@contextmanager
def connect(workspace: Workspace) -> Iterator["MlflowClient"]:
    with _lock(workspace):
        if not team_server():
            _create_database(workspace)
        with _client(team_server() or local_uri(workspace)) as client:
            yield client


@contextmanager
def _client(uri: str) -> Iterator["MlflowClient"]:
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")  # the default waits minutes for a dead server
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    _skip_disk_flushes()
    try:
        client = MlflowClient(uri)
    except (MlflowException, SQLAlchemyError, ImportError, ValueError) as error:
        raise unavailable(error) from None
    try:
        yield client
    except (MlflowException, SQLAlchemyError) as error:
        raise unavailable(error) from None


@cache
def _skip_disk_flushes() -> None:
    """A run takes a dozen commits. Unflushed, they still survive a kill; only a power cut calls for a rebuild."""
    from sqlalchemy import Engine, event

    @event.listens_for(Engine, "connect")
    def configure(connection: Any, _record: Any) -> None:
        if isinstance(connection, sqlite3.Connection):
            connection.execute("PRAGMA synchronous = OFF")
            connection.execute("PRAGMA journal_mode = PERSIST")


def _create_database(workspace: Workspace) -> None:
    """Under another name first, so that a kill leaves no database that MLflow cannot open."""
    final = workspace.mlruns / DATABASE
    if final.exists():
        return
    with tempfile.TemporaryDirectory(dir=workspace.mlruns, prefix=".new-", ignore_cleanup_errors=True) as scratch:
        with _client(_sqlite_uri(Path(scratch) / DATABASE)) as client:
            client.search_experiments()
        write_atomically(final, (Path(scratch) / DATABASE).read_bytes())


def experiment_id(client: "MlflowClient", workspace: Workspace, name: str) -> str:
    artifacts = None if team_server() else local_artifacts(workspace).as_uri()
    if (found := client.get_experiment_by_name(name)) is None:
        return client.create_experiment(name, artifacts, EXPERIMENT_TAGS)
    if artifacts and found.artifact_location != artifacts:
        raise TrackingError(MOVED)
    return str(found.experiment_id)


def search(client: "MlflowClient", experiment: str, query: str, deleted_too: bool = False) -> list["Run"]:
    from mlflow.entities import ViewType

    runs: list[Run] = []
    token = None
    while True:
        page = client.search_runs(
            [experiment], query, ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY, page_token=token
        )
        runs += page
        if not (token := page.token):
            return runs
