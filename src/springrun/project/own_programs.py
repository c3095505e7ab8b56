"""Keeping a workspace's own files among the dependencies in its dvc.yaml, so that an edit reruns their stages."""

import os
from pathlib import Path

from springrun.config.schema import Config
from springrun.config.yaml_files import read_yaml
from springrun.errors import SpringrunError
from springrun.inference.programs import Program
from springrun.models.registry import all_stages
from springrun.pipeline.programs import chosen_programs
from springrun.project.dvc_file import SOURCE, packaged_files, write_dvc_file
from springrun.results.stage import Stage
from springrun.workspace import Workspace


def watch_programs(workspace: Workspace, config: Config | None = None) -> None:
    """Those that `config` selects, and every variant in conf/, since `dvc exp run` may select any of them."""
    path = workspace.root / "dvc.yaml"
    content, changed = read_yaml(path), False
    stages = content.get("stages") if isinstance(content, dict) else None
    for name, entry in (stages or {}).items():
        if name not in all_stages() or not all_stages()[name].models:
            continue
        stage, deps = all_stages()[name], entry.get("deps", [])
        wanted = _selected(stage, config, workspace) if config else set()
        if not workspace.is_study:
            wanted |= _variants(stage, workspace)
        kept = [dep for dep in deps if not dep.endswith(".stan") or (workspace.root / dep).exists()]
        entry["deps"] = [*kept, *sorted(wanted - set(kept))]
        changed |= entry["deps"] != deps
    if changed:
        write_dvc_file(path, content)


def check_watched(stage: Stage, config: Config, workspace: Workspace) -> None:
    if not (selected := _selected(stage, config, workspace)):
        return
    declared = ((read_yaml(workspace.root / "dvc.yaml") or {}).get("stages") or {}).get(stage.name)
    if declared is None:
        return
    for file in sorted(selected):
        if not any(Path(file).is_relative_to(dep) for dep in declared.get("deps", [])):
            raise SpringrunError(
                f"dvc.yaml does not watch {file}, so DVC would miss its next edit. Run `springrun sync --mend`."
            )


def _selected(stage: Stage, config: Config, workspace: Workspace) -> set[str]:
    chosen = chosen_programs(stage, config.only(stage.keys))
    paths = [getattr(settings, model.program_setting) for model, settings, _ in chosen]
    if stage.own_files:
        paths += stage.own_files(config)
    return _own([*filter(None, paths), *(file for own in chosen for file in own.program.files)], stage, workspace)


def _variants(stage: Stage, workspace: Workspace) -> set[str]:
    files = []
    for model in stage.models:
        for option in sorted((workspace.conf / model.name).glob("*.yaml")):
            settings = read_yaml(option)
            path = settings.get(model.program_setting) if isinstance(settings, dict) else None
            if isinstance(path, str) and (workspace.programs_root / path).is_file():
                files += [path, *Program.read(workspace.programs_root / path).files]
    return _own(files, stage, workspace)


def _own(files: list[str], stage: Stage, workspace: Workspace) -> set[str]:
    """As dvc.yaml names them. A checkout's packaged programs count as its code."""
    root = workspace.programs_root
    packaged = packaged_files(stage) if files and (root / SOURCE).is_dir() else set()
    found = [root / Path(file).expanduser() for file in set(files) - packaged]
    return {Path(os.path.relpath(path, workspace.root)).as_posix() for path in found if path.is_file()}
