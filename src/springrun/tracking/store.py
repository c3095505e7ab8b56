"""The MLflow store: the workspace's own SQLite file, or a team's server."""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from springrun.errors import SpringrunError
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


class TrackingError(SpringrunError):
    """MLflow could not be reached. The result folders are unharmed."""


def team_server() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def local_uri(workspace: Workspace) -> str:
    return "sqlite:///" + (workspace.mlruns / "mlflow.db").resolve().as_posix().replace("%", "%25").replace("?", "%3F")


@contextmanager
def connect(workspace: Workspace) -> Iterator["MlflowClient"]:
    """One process at a time, since two would race on the schema."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")  # the default waits minutes for a dead server
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    workspace.mlruns.mkdir(exist_ok=True)
    with FileLock(workspace.mlruns / ".lock"):
        try:
            if not team_server():
                _skip_disk_flushes()
                _create_database(workspace)
            yield MlflowClient(team_server() or local_uri(workspace))
        except (MlflowException, SQLAlchemyError) as error:
            remedy = (
                "Run `springrun log` when it is back." if team_server() else "`springrun log --rebuild` makes it anew."
            )
            cause = str(error).splitlines()[0][:160]
            raise TrackingError(f"MLflow is not available ({cause}). The result folders are whole. {remedy}") from None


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
    """Under another name first: a kill during MLflow's migrations would leave a database that it cannot open."""
    from mlflow import MlflowClient

    final, partial = workspace.mlruns / "mlflow.db", workspace.mlruns / f"partial-{os.getpid()}.db"
    if not final.exists():
        for stale in workspace.mlruns.glob("partial-*"):
            stale.unlink()
        store: Any = MlflowClient(local_uri(workspace).removesuffix(final.name) + partial.name)._tracking_client.store
        store.engine.dispose()
        partial.rename(final)
        partial.with_name(f"{partial.name}-journal").unlink(missing_ok=True)


def experiment_id(client: "MlflowClient", workspace: Workspace, name: str) -> str:
    artifacts = None if team_server() else (workspace.mlruns / "artifacts").resolve().as_uri()
    if (found := client.get_experiment_by_name(name)) is None:
        return client.create_experiment(name, artifacts, {"mlflow.experimentKind": "custom_model_development"})
    if artifacts and found.artifact_location != artifacts:
        raise TrackingError("This workspace has moved since mlruns/ was made. `springrun log --rebuild` makes it anew.")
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
