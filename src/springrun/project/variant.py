"""Starting a model variant: a copy of a Stan program, and the settings that select it."""

import re
from pathlib import Path

from springrun.config.compose import load_config
from springrun.config.yaml_files import read_yaml
from springrun.errors import SpringrunError, suggest
from springrun.files import write_atomically
from springrun.inference.definition import Definition
from springrun.pipeline.stages import STAGES
from springrun.project.own_programs import watch_programs
from springrun.workspace import Workspace, bundled

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,59}")
NOT_TEXT_IN_YAML = {"null", "true", "false", "yes", "no", "on", "off", "nan", "inf", "y", "n"}
NOT_A_FILE_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
SCORED_BY = {"joint": "stock_recruit stock_recruit=joint", "forecast": "hindcast"}  # the rest, by their own stages


def make_variant(workspace: Workspace, model: str, name: str, base: str | None = None) -> list[str]:
    """`base` is the option of the model's group to start from; by default, the one that conf/config.yaml chooses.

    Returns what was done, for the user.
    """
    definition, root = _definition(model), workspace.programs_root
    if not (root / "conf/config.yaml").is_file():
        raise SpringrunError("This is not a workspace. Make one with `springrun init DIR`.")
    if not NAME.fullmatch(name) or name.lower() in NOT_TEXT_IN_YAML or NOT_A_FILE_ON_WINDOWS.fullmatch(name):
        raise SpringrunError(f"A variant cannot be called '{name}'. Use letters, digits and _, as in heavy_tails.")
    group, program_file = definition.group, f"stan/{name}.stan"
    settings_file = f"conf/{group}/{name}.yaml"
    for file in (program_file, settings_file):
        # Windows and macOS take names that differ only in case for one file.
        beside = [
            other.name.lower() for top in (root, bundled("stan").parent) for other in (top / file).parent.glob("*")
        ]
        if Path(file).name.lower() in beside:
            raise SpringrunError(f"{file} is taken. Choose another name.")
    base = base or _default_option(workspace, group)
    if not NAME.fullmatch(base):
        raise SpringrunError(f"--from takes the name of an option in conf/{group}/, and '{base}' is none.")
    program = definition.program(getattr(load_config(f"{group}={base}"), group))
    header = f"// A variant of {program.file}, with its includes in place. {group}={name} selects it.\n"
    write_atomically(root / program_file, (header + program.source).encode())
    write_atomically(root / settings_file, f"defaults: [{base}, _self_]\n{definition.key}: {program_file}\n".encode())
    watch_programs(Workspace(root))
    return [
        f"Wrote {program_file} and {settings_file}. Edit the program, and then set it beside the original:",
        f"    springrun sweep {SCORED_BY.get(group, group)} {group}={base},{name}",
        "    springrun compare",
    ]


def _definition(model: str) -> Definition:
    """By its group's name; or, for a group's second program, by that program's."""
    definitions = {
        own.group if own.key == "program" else own.shortcuts[0].program: own
        for stage in STAGES.values()
        for own in stage.definitions
    }
    if model not in definitions:
        fault = f"{model} has no Stan program of its own" if model in STAGES else f"There is no model '{model}'"
        raise SpringrunError(f"{fault}. {suggest(model, definitions)}")
    return definitions[model]


def _default_option(workspace: Workspace, group: str) -> str:
    for conf in (workspace.conf, bundled("conf")):  # an earlier release's may lack the group
        for entry in read_yaml(conf / "config.yaml").get("defaults", []):
            if isinstance(entry, dict) and entry.get(group):
                return str(entry[group])
    raise SpringrunError(f"conf/config.yaml chooses no {group}. Say which to start from, with --from.")
