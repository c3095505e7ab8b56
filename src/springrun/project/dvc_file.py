"""dvc.yaml, written from the stages' own declarations and imports, so that the two cannot drift apart."""

from pathlib import Path
from typing import Any

import yaml

from springrun.code_graph import imported_files
from springrun.config.priors import StanModel
from springrun.config.schema import Config
from springrun.config.yaml_files import read_yaml
from springrun.files import write_atomically
from springrun.inference.programs import Program
from springrun.models.registry import all_stages, default_stages, with_needs
from springrun.results.stage import Stage
from springrun.workspace import PACKAGE

SOURCE = "src/springrun"
HEADER = "# Written by `springrun sync`. Settings are in params.yaml.\n"
MODELS = PACKAGE / "models"
ENTRY_POINTS = {"data": "data/datasets.py", "report": "report/build.py"}


def _folder(stage: str, parent: str = "results") -> str:
    return "data/prepared" if stage == "data" else f"{parent}/{stage}"


def code_of(stage: Stage) -> list[str]:
    """What the stage imports, and the Stan programs that it loads, as paths in a checkout."""
    entry = (
        PACKAGE / "models/own.py"
        if stage.own_files
        else PACKAGE / ENTRY_POINTS.get(stage.name, f"models/{stage.name}/stage.py")
    )
    sources = imported_files(".".join(entry.relative_to(PACKAGE.parent).with_suffix("").parts))
    watched = {_with_its_package(path) for path in sources}
    if stage.name == "report":  # it shows what every stage declares
        watched = {path for path in watched if MODELS not in path.parents} | {MODELS}
    watched.add(PACKAGE / "pipeline/execute.py")
    return [
        *sorted(f"{SOURCE}/{path.relative_to(PACKAGE).as_posix()}" for path in watched),
        *sorted(packaged_files(stage)),
    ]


def _with_its_package(file: Path) -> Path:
    """Such as data/ or models/egg/. DVC rewrites dvc.lock after every stage, so a list of single files slows it."""
    root = MODELS if MODELS in file.parents else PACKAGE
    return root / file.relative_to(root).parts[0]


def packaged_files(stage: Stage) -> set[str]:
    """The programs that any of its settings may load, with their includes."""
    groups = [Config.model_fields[model.name].annotation for model in stage.models if not stage.own_files]
    names = {
        name for group in groups if isinstance(group, type) and issubclass(group, StanModel) for name in group.PROGRAMS
    }
    return {file for name in names for file in Program.named(name).files}


def _input_tables(stage: Stage) -> list[str]:
    return [f"data/prepared/{table}.csv" for table in stage.tables]


def _entry(stage: Stage, with_code: bool) -> dict[str, Any]:
    if stage.name == "data":
        deps, params, outs = (
            ["${dataset.path}", "${dvc.data}", "pins", "conf/layouts"],
            [*stage.keys],
            ["data/raw", _folder("data")],
        )
    elif stage.own_files:  # its Python may come to read any table; `watch_programs` adds its own files
        deps, params, outs = [_folder("data")], [*stage.keys], [_folder(stage.name)]
    else:
        deps = _input_tables(stage) + [_folder(need) for need in stage.needs if need in default_stages()]
        params, outs = ["dataset.name", *stage.keys], [_folder(stage.name)]
    if stage.needs_if:
        deps.append(f"${{dvc.{stage.name}}}")
    if with_code:
        deps += code_of(stage)
    return {"cmd": f"springrun stage {stage.name}", "deps": deps, "params": params, "outs": outs}


def dvc_text(with_code: bool) -> str:
    """A checkout also reruns a stage when its code changes; another workspace has no code to watch."""
    bars = {"template": "bar_horizontal", "x": "score", "y": "model"}
    content = {
        "stages": {name: _entry(stage, with_code) for name, stage in default_stages().items()},
        "metrics": [f"{_folder(name)}/metrics.json" for name in default_stages() if name != "report"]
        + [f"{_folder(name)}/best.json" for name, stage in default_stages().items() if stage.scores],
        "plots": [
            {f"results/{name}/plot.json": bars | {"x_label": stage.scores.plotted, "title": name}}
            for name, stage in default_stages().items()
            if stage.scores
        ],
    }
    return HEADER + yaml.safe_dump(content, sort_keys=False)


def study_dvc_text(names: list[str], config: Config) -> str:
    """Whole folders go to DVC's cache under full/, and their small tables to git under results/."""
    stages = with_needs(names or default_stages(), config)
    present = [stage.name for stage in stages]
    entries: dict[str, dict[str, Any]] = {}
    for stage in stages:
        needs = [_folder(need, "full") for need in stage.upstream(config) if need in present]
        entries[stage.name] = {
            "cmd": f"springrun stage {stage.name}",
            "deps": [*_input_tables(stage), *needs] or ["pins"],
            "params": ["dataset.name", *stage.keys] if stage.name != "data" else [*stage.keys],
            "outs": [_folder(stage.name, "full")],
        }
        if stage.run:
            entries[stage.name]["outs"].append({_folder(stage.name): {"cache": False}})
    entries["data"]["outs"].insert(0, "data/raw")
    metrics = [f"{_folder(stage.name)}/metrics.json" for stage in stages if stage.run]
    return HEADER + yaml.safe_dump({"stages": entries, "metrics": metrics}, sort_keys=False)


def write_dvc_file(path: Path, content: Any) -> None:
    write_atomically(path, (HEADER + yaml.safe_dump(content, sort_keys=False)).encode())


def declared_stages(path: Path) -> list[str]:
    """Those of ours that a dvc.yaml has."""
    own = read_yaml(path)
    return [name for name in all_stages() if isinstance(own, dict) and name in (own.get("stages") or {})]


def add_new_stages(path: Path) -> list[str]:
    """Add to a dvc.yaml what it lacks, keeping whatever its owner added. Returns the new stages."""
    if not isinstance(own := read_yaml(path), dict):
        return []
    if (merged := _merged(own, yaml.safe_load(dvc_text(False)))) != own:
        write_dvc_file(path, merged)
    return [name for name in default_stages() if name not in own.get("stages", {})]


def _merged(own: Any, ours: Any) -> Any:
    if isinstance(own, dict) and isinstance(ours, dict):
        return {key: _merged(own.get(key), ours.get(key)) for key in own | ours}
    if isinstance(own, list) and isinstance(ours, list):
        return own + [item for item in ours if item not in own]
    return ours if own is None else own
