"""MLflow's web UI, without the parts of its server that can run code or call other services."""

import os
import re
import warnings
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment

from springrun.errors import SpringrunError
from springrun.inference.comparison import HIGHER_IS_BETTER
from springrun.tracking.compare import logged_models, ranked_by
from springrun.tracking.models import COMPARABLE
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
ALWAYS_STORED = {
    "mlflow.assistant.panelOpen_v1": False,
    "mlflow.assistant.fab.autoOpenedOnFirstLoad_v1": True,
    "mlflow.workflowType_v1": "machine_learning",  # or a run's breadcrumb leads to the pages for language models
}
LANDING = Path(__file__).with_name("landing.html")


def first_page(workspace: Workspace, experiment: str) -> str:
    """HTML that lists each set of models that were scored on the same data."""
    groups: dict[tuple[str, ...], list[Any]] = {}
    for run in logged_models(workspace, experiment):
        groups.setdefault(tuple(run.data.tags.get(key, "") for key in COMPARABLE), []).append(run)
    rows = [_comparison(runs) for _, runs in sorted(groups.items())]
    every = _link(next(iter(groups.values()))[0], {"searchFilter": ""}) if groups else {"address": PAGE, "stored": {}}
    page = Environment(autoescape=True).from_string(LANDING.read_text(encoding="utf-8"))
    return page.render(rows=rows, every=every, always=ALWAYS_STORED)


def _link(run: Any, view: Mapping[str, Any]) -> dict[str, Any]:
    number = run.info.experiment_id
    key = f'MLflowLocalStorage-1.1-ExperimentPage-["{number}"]-ReactComponentState'
    return {"address": f"{PAGE}#/experiments/{number}/runs", "stored": {key: view}}


def _comparison(runs: list[Any]) -> dict[str, Any]:
    tags, held_out = runs[0].data.tags, runs[0].data.metrics.get("n")
    place = [tags.get("site_name") or tags.get("site"), tags.get("method"), tags.get("held_out")]
    return _link(runs[0], _view(tags)) | {
        "stage": tags["stage"],
        "dataset": tags.get("dataset", ""),
        "place": ", ".join(filter(None, place)) or "all sites",
        "runs": len(runs),
        "n": f"{held_out:,.0f}" if held_out else "",
        "metric": ranked_by(tags["stage"]),
    }


def _view(tags: Mapping[str, str]) -> dict[str, Any]:
    metric = ranked_by(tags["stage"])
    keys = ["comparison"] if "comparison" in tags else ["stage", "scored_on"]  # an earlier release logged no such tag
    scores = [f"metrics.`{name}`" for name in dict.fromkeys([metric, *OTHER_SCORES])]
    return {
        "searchFilter": " and ".join(f"tags.{key} = '{tags[key]}'" for key in keys if key in tags),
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
