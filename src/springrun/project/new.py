"""Starting a wholly new model, or a variant of one: its Stan program, and the settings that select it."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from springrun.config.compose import load_config
from springrun.config.schema import Config
from springrun.config.yaml_files import read_yaml
from springrun.data.reading.sources import table_named
from springrun.errors import SpringrunError, suggest
from springrun.files import write_atomically
from springrun.inference.model import Model
from springrun.models.registry import all_stages
from springrun.project.own_programs import watch_programs
from springrun.project.sync import write_dvc_stages
from springrun.workspace import Workspace, bundled

NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,59}")
NOT_TEXT_IN_YAML = {"null", "true", "false", "yes", "no", "on", "off", "nan", "inf", "y", "n"}
NOT_A_FILE_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
TEMPLATES = Path(__file__).parent / "new_model"
SCORED_BY = {"joint": "stock_recruit stock_recruit=joint", "forecast": "hindcast"}  # the rest, by their own stages


def make_variant(workspace: Workspace, wanted: str, name: str, base: str | None = None) -> list[str]:
    """`base` is the option of the model's group to start from; by default, the one that conf/config.yaml chooses.

    Returns what was done, for the user.
    """
    model, root = _model(wanted), workspace.programs_root
    group, program_file = model.name, f"stan/{name}.stan"
    settings_file = f"conf/{group}/{name}.yaml"
    _check_free(name, "variant", [program_file, settings_file], root)
    base = base or _default_option(workspace, group)
    if not NAME.fullmatch(base):
        raise SpringrunError(f"--from takes the name of an option in conf/{group}/, and '{base}' is none.")
    program = model.program(getattr(load_config(f"{group}={base}"), group))
    header = f"// A variant of {program.file}, with its includes in place. {group}={name} selects it.\n"
    write_atomically(root / program_file, (header + program.source).encode())
    write_atomically(
        root / settings_file, f"defaults: [{base}, _self_]\n{model.program_setting}: {program_file}\n".encode()
    )
    watch_programs(Workspace(root))
    return [
        f"Wrote {program_file} and {settings_file}. Edit the program, and then set it beside the original:",
        f"    springrun sweep {SCORED_BY.get(group, group)} {group}={base},{name}",
        "    springrun compare",
    ]


def make_model(workspace: Workspace, name: str) -> list[str]:
    """Write a small working regression, and make it a stage. Returns what was done, for the user."""
    root = workspace.programs_root
    files = {
        f"stan/{name}.stan": "program.stan",
        f"models/{name}.py": "model.py.txt",
        f"conf/{name}/default.yaml": "settings.yaml",
        f"inputs/{name}.csv": None,
    }
    _check_free(name, "model", [f"conf/{name}", *files], root)
    if not re.fullmatch(r"[a-z][a-z0-9_]*", name) or name.endswith("_"):
        raise SpringrunError(f"A model cannot be called '{name}'. Use small letters, digits and _, as in growth.")
    if name in (*all_stages(), *Config.model_fields, "defaults", "hydra") or table_named(name):
        raise SpringrunError(f"'{name}' is already a stage, a setting or an input table. Choose another name.")
    config_file = root / "conf/config.yaml"
    text, listed = re.subn(
        r"(?m)^( *- )_self_.*\n", rf"\g<0>\g<1>{name}: default\n", config_file.read_text("utf-8"), count=1
    )
    if not listed:
        raise SpringrunError("The defaults in conf/config.yaml have no line `- _self_`. Add one, and run this again.")
    params = read_yaml(root / "params.yaml")

    for path, template in files.items():
        content = (TEMPLATES / template).read_text("utf-8").replace("NAME", name) if template else _sample_table()
        write_atomically(root / path, content.encode())
    write_atomically(config_file, text.encode())
    if isinstance(params, dict) and name not in params:  # its other settings stay as they were last synced
        group = yaml.safe_dump(
            {name: read_yaml(root / f"conf/{name}/default.yaml")}, sort_keys=False, default_flow_style=None
        )
        write_atomically(root / "params.yaml", (root / "params.yaml").read_bytes().rstrip() + b"\n" + group.encode())
        write_dvc_stages(Workspace(root))
    return [
        f"Wrote {', '.join(files)}.",
        f"Its table is made up. Try the model as it is, and then put your own rows in inputs/{name}.csv:",
        f"    springrun run {name}",
        "    springrun compare",
        f"    springrun diagnose {name}",
    ]


def _sample_table() -> str:
    """Smolts at two creeks. They are 4 mm longer for each degree of warmth, and flow does nothing."""
    rng, years = np.random.default_rng(1), 14
    temperature, flow = rng.normal(11, 1.2, 2 * years), rng.lognormal(6, 0.5, 2 * years)
    length = np.repeat([78, 85], years) + 4 * (temperature - 11) + rng.normal(0, 3, 2 * years)
    columns = {
        "site": np.repeat(["alder", "willow"], years),
        "year": np.tile(np.arange(2011, 2011 + years), 2),
        "length_mm": length.round(1),
        "temperature_c": temperature.round(1),
        "flow_cfs": flow.round().astype(int),
    }
    return pl.DataFrame(columns).write_csv()


def _check_free(name: str, what: str, files: list[str], root: Path) -> None:
    """Raises unless this is a workspace, the name can be a file's and a setting's, and none of the files exists."""
    if not (root / "conf/config.yaml").is_file():
        raise SpringrunError("This is not a workspace. Make one with `springrun init DIR`.")
    if not NAME.fullmatch(name) or name.lower() in NOT_TEXT_IN_YAML or NOT_A_FILE_ON_WINDOWS.fullmatch(name):
        raise SpringrunError(f"A {what} cannot be called '{name}'. Use letters, digits and _, as in heavy_tails.")
    for file in files:
        # Windows and macOS take names that differ only in case for one file.
        beside = [
            other.name.lower() for top in (root, bundled("stan").parent) for other in (top / file).parent.glob("*")
        ]
        if Path(file).name.lower() in beside:
            raise SpringrunError(f"{file} is taken. Choose another name.")


def _model(wanted: str) -> Model:
    """By its group's name; or, for a group's second program, by that program's."""
    models = {
        own.name if own.program_setting == "program" else own.shortcuts[0].program: own
        for stage in all_stages().values()
        for own in stage.models
    }
    if wanted not in models:
        fault = (
            f"{wanted} has no Stan program of its own" if wanted in all_stages() else f"There is no model '{wanted}'"
        )
        raise SpringrunError(f"{fault}. {suggest(wanted, models)}")
    return models[wanted]


def _default_option(workspace: Workspace, group: str) -> str:
    for conf in (workspace.conf, bundled("conf")):  # an earlier release's may lack the group
        for entry in read_yaml(conf / "config.yaml").get("defaults", []):
            if isinstance(entry, dict) and entry.get(group):
                return str(entry[group])
    raise SpringrunError(f"conf/config.yaml chooses no {group}. Say which to start from, with --from.")
