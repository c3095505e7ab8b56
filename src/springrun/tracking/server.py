"""MLflow's web UI, without the parts of its server that can run code or call other services."""

import os
import re
from collections.abc import Awaitable, Callable, MutableMapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from springrun.errors import SpringrunError
from springrun.tracking.compare import DEFAULT_METRIC, HIGHER_IS_BETTER, logged_models
from springrun.tracking.store import local_uri
from springrun.workspace import Workspace

Scope = MutableMapping[str, Any]
App = Callable[[Scope, Any, Any], Awaitable[None]]
# Only these are served, so that whatever a later MLflow adds is off too.
USED = re.compile(
    r"/(|health|version|graphql|get-artifact|static-files/.+)"
    r"|/(ajax-)?api/[23]\.0/mlflow/(server-info|(experiments|runs|metrics|artifacts)/(?!create-promptlab)[\w/-]+"
    r"|(logged-models|model-versions|registered-models)/search)"
)
PAGE = "/?view"  # MLflow's own page; the bare address leads to it


def first_page(workspace: Workspace, experiment: str) -> str:
    """The newest set of models that were scored on the same data, best first."""
    runs = [run for run in logged_models(workspace, experiment) if "scored_on" in run.data.tags]
    if not runs:
        return PAGE
    newest = runs[0]
    tags, metric = newest.data.tags, DEFAULT_METRIC.get(newest.data.tags["stage"], "elpd_loo")
    keys = ["comparison"] if "comparison" in tags else ["stage", "scored_on"]  # an earlier release logged no such tag
    view = {
        "searchFilter": " and ".join(f"tags.{key} = '{tags[key]}'" for key in keys),
        "orderByKey": f"metrics.`{metric}`",
        "orderByAsc": str(metric not in HIGHER_IS_BETTER).lower(),
        "startTime": "ALL",
        "lifecycleFilter": "Active",
    }
    return f"{PAGE}#/experiments/{newest.info.experiment_id}/runs?{urlencode(view, quote_via=quote)}"


@dataclass(frozen=True)
class OnlyTracking:
    mlflow: App
    page: str

    async def __call__(self, scope: Scope, receive: Any, send: Any) -> None:
        from starlette.responses import PlainTextResponse, RedirectResponse

        answer: Any = self.mlflow
        if scope["type"] != "http" or not USED.fullmatch(scope["path"]):
            answer = PlainTextResponse("springrun serves only MLflow's tracking pages.", 404)
        elif scope["path"] == "/" and not scope["query_string"]:
            answer = RedirectResponse(self.page)
        await answer(scope, receive, send)


def serve(workspace: Workspace, port: int, page: str) -> None:
    import uvicorn
    from mlflow.server import constants

    os.environ |= {
        constants.BACKEND_STORE_URI_ENV_VAR: local_uri(workspace),
        constants.REGISTRY_STORE_URI_ENV_VAR: local_uri(workspace),
        constants.ARTIFACT_ROOT_ENV_VAR: (workspace.mlruns / "artifacts").resolve().as_uri(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    from mlflow.server.fastapi_app import app

    try:
        uvicorn.run(OnlyTracking(app, page), host="127.0.0.1", port=port, lifespan="off", ws="none", log_level="error")
    except SystemExit:
        raise SpringrunError(f"Cannot serve on port {port}. Choose another with --port.") from None
