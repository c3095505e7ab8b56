"""Writing the files that DVC reads: params.yaml, dvc.yaml, and the base of its experiments."""

import configparser
from pathlib import Path

import yaml

from springrun.config import synced
from springrun.config.compose import params_text, read_params, with_dates_quoted
from springrun.config.yaml_files import checked_text
from springrun.data.sources import pins
from springrun.errors import SpringrunError
from springrun.files import write_atomically
from springrun.project.dvc_file import SOURCE, add_new_stages, dvc_text, study_dvc_text
from springrun.project.own_programs import watch_programs
from springrun.project.study import Study
from springrun.workspace import STUDY_FILE, Workspace

LAYOUTS_README = "Your own file layouts go here, and add to the packaged ones. docs/inputs.md shows one.\n"


def sync_workspace(workspace: Workspace, overrides: list[str]) -> list[str]:
    """Returns what was done, for the user."""
    root, conf = workspace.root, workspace.conf
    if workspace.is_study:
        return _sync_study(workspace, overrides)
    if not (root / "conf/config.yaml").is_file():
        raise SpringrunError("This is not a workspace. Make one with `springrun init DIR`.")
    write_atomically(root / "params.yaml", params_text(overrides, conf).encode())
    write_atomically(conf / f"{synced.NAME}.yaml", synced.synced_text(overrides, conf).encode())
    _start_experiments_from_synced(root / ".dvc/config")
    _ensure_pins(root)
    _ensure_layouts(conf)
    lines = [f"`dvc exp run` will not keep {item}." for item in synced.lost_by_experiments(overrides, conf)]
    if (root / SOURCE).is_dir():
        write_atomically(root / "dvc.yaml", dvc_text(with_code=True).encode())
    elif added := add_new_stages(root / "dvc.yaml"):
        lines.append(f"dvc.yaml has new stages: {', '.join(added)}.")
    watch_programs(workspace, read_params(root / "params.yaml"))
    return [*lines, "params.yaml now matches conf/" + (" with these overrides." if overrides else ".")]


def _sync_study(workspace: Workspace, overrides: list[str]) -> list[str]:
    if overrides:
        raise SpringrunError(f"A study keeps its overrides in {STUDY_FILE}. Edit that, and run `springrun sync`.")
    root, study = workspace.root, Study.read(workspace.root)
    write_atomically(root / "params.yaml", params_text(study.overrides, workspace.conf).encode())
    write_atomically(root / "dvc.yaml", study_dvc_text(study.stages, read_params(root / "params.yaml")).encode())
    watch_programs(workspace, read_params(root / "params.yaml"))
    _ensure_pins(root)
    return [f"params.yaml and dvc.yaml now match {STUDY_FILE}."]


def _ensure_pins(root: Path) -> None:
    if not (root / pins.FOLDER).exists():
        write_atomically(root / pins.FOLDER / "README.md", pins.README.encode())


def _ensure_layouts(conf: Path) -> None:
    """DVC watches this folder, and an earlier release's workspace lacks it."""
    if not (conf / "layouts").exists():
        write_atomically(conf / "layouts/README.md", LAYOUTS_README.encode())


def _start_experiments_from_synced(dvc_config: Path) -> None:
    """For a workspace that an earlier release made. One that names a config of its own is left alone."""
    if not dvc_config.is_file():
        return
    text, settings = dvc_config.read_text(encoding="utf-8"), configparser.ConfigParser(strict=False)
    settings.read_string("\n".join(line.strip() for line in text.splitlines()))
    if settings.has_section("hydra") and not settings.has_option("hydra", "config_name"):
        write_atomically(dvc_config, text.replace("[hydra]", f"[hydra]\n    config_name = {synced.NAME}", 1).encode())


def mend_params(path: Path) -> bool:
    """Quote the bare dates of a params.yaml, and change nothing else. Returns whether there were any."""
    try:
        text = checked_text(path).decode()
        mended = with_dates_quoted(text)
    except (yaml.YAMLError, UnicodeDecodeError) as error:
        raise SpringrunError(f"{path.name} is not valid YAML: {error}") from None
    if mended != text:
        write_atomically(path, mended.encode())
    return mended != text
