"""MLflow's web UI, without the parts of its server that can run code or call other services."""

import os
import re
import warnings
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from dataclasses import dataclass
from typing import Any

from jinja2.utils import htmlsafe_json_dumps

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
OTHER_SCORES = ("mae_rel", "crps_log", "coverage80")
# MLflow keeps a table's columns in the browser, so the bare address sets them and goes on.
LANDING = """<!doctype html><title>springrun</title><script>
for (const [key, value] of Object.entries({stored})) localStorage.setItem(key, JSON.stringify(value));
location.replace({address});
</script>"""


def first_page(workspace: Workspace, experiment: str) -> str:
    """HTML that opens the newest set of models that were scored on the same data, best first."""
    stored: dict[str, Any] = {
        "mlflow.assistant.panelOpen_v1": False,
        "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": True,
    }
    address = PAGE
    if newest := next((run for run in logged_models(workspace, experiment) if "scored_on" in run.data.tags), None):
        number = newest.info.experiment_id
        stored[f'MLflowLocalStorage-1.1-ExperimentPage-["{number}"]-ReactComponentState'] = _view(newest.data.tags)
        address = f"{PAGE}#/experiments/{number}/runs"
    return LANDING.format(stored=htmlsafe_json_dumps(stored), address=htmlsafe_json_dumps(address))


def _view(tags: Mapping[str, str]) -> dict[str, Any]:
    metric = DEFAULT_METRIC.get(tags["stage"], "elpd_loo")
    keys = ["comparison"] if "comparison" in tags else ["stage", "scored_on"]  # an earlier release logged no such tag
    scores = [f"metrics.`{name}`" for name in dict.fromkeys([metric, *OTHER_SCORES])]
    return {
        "searchFilter": " and ".join(f"tags.{key} = '{tags[key]}'" for key in keys),
        "orderByKey": scores[0],
        "orderByAsc": metric not in HIGHER_IS_BETTER,
        "selectedColumns": [*scores, "tags.`convergence`"],
    }


@dataclass(frozen=True)
class OnlyTracking:
    mlflow: App
    page: str

    async def __call__(self, scope: Scope, receive: Any, send: Any) -> None:
        from starlette.responses import HTMLResponse, PlainTextResponse

        answer: Any = self.mlflow
        if scope["type"] != "http" or not USED.fullmatch(scope["path"]):
            answer = PlainTextResponse("springrun serves only MLflow's tracking pages.", 404)
        elif scope["path"] == "/" and not scope["query_string"]:
            answer = HTMLResponse(self.page)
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
    with warnings.catch_warnings(action="ignore"):  # about MLflow's own dependencies
        from mlflow.server.fastapi_app import app

    try:
        uvicorn.run(OnlyTracking(app, page), host="127.0.0.1", port=port, lifespan="off", ws="none", log_level="error")
    except SystemExit:
        raise SpringrunError(f"Cannot serve on port {port}. Choose another with --port.") from None
