"""dvc.yaml, written from the stages' own declarations so that the two cannot drift apart."""

from typing import Any

import yaml

from springrun.pipeline.execute import PLOTTED
from springrun.pipeline.stages import STAGES, Stage

SOURCE = "src/springrun"
SHARED_CODE = ("inference", "results", "pipeline/execute.py", "pipeline/stages.py", "data/calendar.py")
HEADER = "# Written by `springrun sync`. Settings are in params.yaml.\n"


def _folder(stage: str) -> str:
    return "data/prepared" if stage == "data" else f"results/{stage}"


def _code(stage: Stage) -> list[str]:
    if stage.run is None:
        return [f"{SOURCE}/{stage.name}", f"{SOURCE}/results"]
    own = [
        f"models/{stage.name}",
        "models/comparison_figure.py",
        *SHARED_CODE,
        *["data/covariates.py"] * ("covariates" in stage.keys),
    ]
    paths = [f"stan/{path}" if path.endswith(".stan") else f"{SOURCE}/{path}" for path in (*own, *stage.code)]
    if stage.name == "forecast":
        return [*paths, "stan"]
    return [*paths, *["stan/functions"] * ("engine" in stage.keys)]


def dvc_text(with_code: bool) -> str:
    """A checkout also reruns a stage when its code changes; another workspace has no code to watch."""
    stages: dict[str, Any] = {}
    for name, stage in STAGES.items():
        deps = [f"data/prepared/{table}.csv" for table in stage.tables] + [_folder(need) for need in stage.needs]
        deps += ["${dataset.path}"] * (name == "data") + [f"${{dvc.{name}}}"] * bool(stage.needs_if)
        stages[name] = {
            "cmd": f"springrun stage {name}",
            "deps": deps + (_code(stage) if with_code else []),
            "params": [*stage.keys] if name == "data" else ["dataset.name", *stage.keys],
            "outs": ["data/raw"] * (name == "data") + [_folder(name)],
        }
    plots = [
        {
            f"results/{name}/plot.json": {
                "template": "bar_horizontal",
                "x": "score",
                "y": "model",
                "x_label": score,
                "title": name,
            }
        }
        for name, score in PLOTTED.items()
    ]
    metrics = [f"{_folder(name)}/metrics.json" for name in STAGES if name != "report"]
    return HEADER + yaml.safe_dump({"stages": stages, "metrics": metrics, "plots": plots}, sort_keys=False)
