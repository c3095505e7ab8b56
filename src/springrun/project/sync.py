"""Writing the files that DVC reads: params.yaml, dvc.yaml, and the base of its experiments."""

from pathlib import Path

import yaml

from springrun import upgrade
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


def sync_workspace(workspace: Workspace, overrides: list[str]) -> list[str]:
    """Returns what was done, for the user."""
    root, conf = workspace.root, workspace.conf
    if workspace.is_study:
        return _sync_study(workspace, overrides)
    if not (root / "conf/config.yaml").is_file():
        raise SpringrunError("This is not a workspace. Make one with `springrun init DIR`.")
    write_atomically(root / "params.yaml", params_text(overrides, conf).encode())
    write_atomically(conf / f"{synced.NAME}.yaml", synced.synced_text(overrides, conf).encode())
    upgrade.workspace(root, conf, pins.README)
    lines = [f"`dvc exp run` will not keep {item}." for item in synced.lost_by_experiments(overrides, conf)]
    if added := write_dvc_stages(workspace):
        lines.append(f"dvc.yaml has new stages: {', '.join(added)}.")
    return [*lines, "params.yaml now matches conf/" + (" with these overrides." if overrides else ".")]


def write_dvc_stages(workspace: Workspace) -> list[str]:
    """Bring dvc.yaml into step with the stages and with params.yaml. Outside a checkout, returns the new stages."""
    root, added = workspace.root, []
    if (root / SOURCE).is_dir():
        write_atomically(root / "dvc.yaml", dvc_text(with_code=True).encode())
    else:
        added = add_new_stages(root / "dvc.yaml")
    watch_programs(workspace, read_params(root / "params.yaml"))
    return added


def _sync_study(workspace: Workspace, overrides: list[str]) -> list[str]:
    if overrides:
        raise SpringrunError(f"A study keeps its overrides in {STUDY_FILE}. Edit that, and run `springrun sync`.")
    root, study = workspace.root, Study.read(workspace.root)
    write_atomically(root / "params.yaml", params_text(study.overrides, workspace.conf).encode())
    write_atomically(root / "dvc.yaml", study_dvc_text(study.stages, read_params(root / "params.yaml")).encode())
    watch_programs(workspace, read_params(root / "params.yaml"))
    upgrade.workspace(root, workspace.conf, pins.README)
    return [f"params.yaml and dvc.yaml now match {STUDY_FILE}."]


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
