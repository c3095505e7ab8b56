"""MLflow's web UI, without the parts of its server that can run code or call other services."""

import asyncio
import os
import re
import warnings
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from jinja2 import Environment

from springrun.errors import SpringrunError
from springrun.inference.comparison import HIGHER_IS_BETTER
from springrun.inference.diagnostics import FLAGGED
from springrun.tracking.compare import logged_models, ranked_by
from springrun.tracking.entries import FAILED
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
GATEWAY = "/ajax-api/2.0/mlflow/gateway-proxy"  # every table asks for its list, and shows an error if it is refused
WAY_BACK = (
    b'<a href="/" style="position:fixed;right:1rem;bottom:1rem;z-index:9999;padding:.4rem .8rem;background:#0072b2;'
    b'color:#fff;font:14px system-ui">All comparisons</a></body>'
)
UNSOUND = (FLAGGED, FAILED)
OTHER_SCORES = ("elpd_diff", "elpd_diff_se", "mae_rel", "crps_log", "coverage80")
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
    page = Environment(autoescape=True).from_string(LANDING.read_text(encoding="utf-8"))
    if not groups:
        return page.render(rows=[], every=PAGE, stored=ALWAYS_STORED)
    number = next(iter(groups.values()))[0].info.experiment_id
    scores = dict.fromkeys([*(row["metric"] for row in rows if row["metric"] != "crps_log"), *OTHER_SCORES])
    columns = [*(f"metrics.`{name}`" for name in scores), "tags.`convergence`", "tags.`cautions`"]
    key = f'MLflowLocalStorage-1.1-ExperimentPage-["{number}"]-ReactComponentState'
    stored = ALWAYS_STORED | {key: {"selectedColumns": columns}}
    return page.render(rows=rows, every=_address(number, "", "attributes.start_time"), stored=stored)


def _address(experiment: str, search: str, order: str, ascending: bool = False) -> str:
    """The search and the order are in it, so that a copied link or a second tab shows the same runs."""
    query = {"searchFilter": search, "orderByKey": order, "orderByAsc": str(ascending).lower()}
    return f"{PAGE}#/experiments/{experiment}/runs?{urlencode(query, quote_via=quote)}"


def _comparison(runs: list[Any]) -> dict[str, Any]:
    """Runs that did not converge are listed apart, since MLflow would put one first if it scored best."""
    tags, held_out = runs[0].data.tags, runs[0].data.metrics.get("n")
    place = [tags.get("site_name") or tags.get("site"), tags.get("method"), tags.get("held_out")]
    metric, verdicts = ranked_by(tags["stage"]), [run.data.tags.get("convergence") for run in runs]
    keys = ["comparison"] if "comparison" in tags else ["stage", "scored_on"]  # an earlier release logged no such tag
    its_own = [f"tags.{key} = '{tags[key]}'" for key in keys if key in tags]

    def address(*conditions: str) -> str:
        search = " and ".join([*its_own, *conditions])
        return _address(runs[0].info.experiment_id, search, f"metrics.`{metric}`", metric not in HIGHER_IS_BETTER)

    unsound = {verdict: verdicts.count(verdict) for verdict in UNSOUND if verdict in verdicts}
    return {
        "address": address(*(f"tags.convergence != '{verdict}'" for verdict in unsound)),
        "unsound": [
            (f"{count} {verdict}", address(f"tags.convergence = '{verdict}'")) for verdict, count in unsound.items()
        ],
        "stage": tags["stage"],
        "dataset": tags.get("dataset", ""),
        "place": ", ".join(filter(None, place)) or "all sites",
        "runs": len(runs) - sum(unsound.values()),
        "n": f"{held_out:,.0f}" if held_out else "",
        "metric": metric,
    }


@dataclass(frozen=True)
class OnlyTracking:
    mlflow: App
    page: Callable[[], str]  # made anew for each visit, so that it has the runs logged since

    async def __call__(self, scope: Scope, receive: Any, send: Any) -> None:
        from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse

        answer: Any = self.mlflow
        if scope["type"] == "http" and scope["path"] == GATEWAY and scope["method"] == "GET":
            answer = JSONResponse({"endpoints": []})
        elif scope["type"] != "http" or not USED.fullmatch(scope["path"]):
            answer = PlainTextResponse("springrun serves only MLflow's tracking pages.", 404)
        elif scope["path"] == "/" and not scope["query_string"]:
            answer = HTMLResponse(await asyncio.to_thread(self.page), headers={"Cache-Control": "no-store"})
        elif scope["path"] == "/":
            answer = HTMLResponse((await self._body(scope, receive)).replace(b"</body>", WAY_BACK))
        await answer(scope, receive, send)

    async def _body(self, scope: Scope, receive: Any) -> bytes:
        """Of MLflow's own answer, whole, whatever the browser has in its cache."""
        parts = []

        async def collect(message: Mapping[str, Any]) -> None:
            parts.append(message.get("body", b""))

        headers = [(name, value) for name, value in scope["headers"] if not name.startswith(b"if-")]
        await self.mlflow({**scope, "headers": headers}, receive, collect)
        return b"".join(parts)


def serve(workspace: Workspace, port: int, page: Callable[[], str]) -> None:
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
