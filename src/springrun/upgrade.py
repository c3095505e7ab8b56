"""What an earlier release stored, brought up to date: settings, input tables, result tables and workspaces.

A new setting or column that has a default is declared with it, and needs nothing here.
"""

import configparser
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
import yaml

from springrun.files import write_atomically
from springrun.workspace import bundled

GROUPS_SINCE_FORMAT_1 = ("spring_run", "survival", "jpe", "joint", "hindcast")
LAYOUTS_README = "Your own file layouts go here, and add to the packaged ones. docs/inputs.md shows one.\n"
NEWER_COLUMNS = {  # by stage and table
    ("abundance", "annual"): {"cautions": pl.String, "shared_log_sd": pl.Float64},
    ("jpe", "annual"): {"covers": pl.Float64, "filled": pl.String, "traps_and_tags": pl.Float64},
}
RETIRED = (("dataset", "route_scenarios"), ("jpe", "route_scenarios"), ("jpe", "checks", "low_coverage"))


def settings(params: Any) -> Any:
    """A params.yaml, manifest or conf/ takes today's defaults for what it lacks, and loses what is retired."""
    if not isinstance(params, dict):
        return params
    filled = dict(params)
    for path in RETIRED:
        filled = _without(filled, path)
    for group in GROUPS_SINCE_FORMAT_1:
        defaults = yaml.safe_load((bundled("conf") / group / "default.yaml").read_text(encoding="utf-8"))
        own = filled.get(group, {})
        if isinstance(own, dict) and set(defaults) - set(own):
            filled[group] = _resolved(group, filled) | own
    return filled


def _without(settings: Any, path: tuple[str, ...]) -> Any:
    """A copy of nested settings that lacks the key at this path."""
    first, rest = path[0], path[1:]
    if not isinstance(settings, dict) or first not in settings:
        return settings
    if rest:
        return settings | {first: _without(settings[first], rest)}
    return {key: value for key, value in settings.items() if key != first}


def _resolved(group: str, params: dict[str, Any]) -> dict[str, Any]:
    from omegaconf import OmegaConf

    defaults = OmegaConf.load(bundled("conf") / group / "default.yaml")
    context = OmegaConf.create({name: _plain(params.get(name)) for name in _REFERRED_TO} | {group: defaults})
    return dict(OmegaConf.to_object(context[group]))  # type: ignore[arg-type]


_REFERRED_TO = ("capture", "forecast", "dataset", "jpe")  # by the defaults' interpolations


def _plain(settings: Any) -> dict[str, Any]:
    """The keys that those interpolations use, which OmegaConf can hold whatever else is beside them."""
    own = settings if isinstance(settings, dict) else {}
    unset: dict[str, Any] = {
        "draws": None,
        "sites": None,
        "separate_sites": [],
        "scope_note": None,
        "redds_are_adults": [],
        "noisy_streams": [],
        "early_broods": None,
        "designed_until": None,
        "checks": None,
    }
    return {key: own.get(key, value) for key, value in unset.items()}


def with_columns(stored: pl.DataFrame, types: Mapping[str, Any]) -> pl.DataFrame:
    """A stored table with any of these columns that it lacks, as empty ones."""
    lacking = {name: kind for name, kind in types.items() if name not in stored.columns}
    return stored.with_columns(pl.lit(None, kind).alias(name) for name, kind in lacking.items())


def result_tables(stage: str, tables: Mapping[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    """One stage's stored tables, with the newer columns that later stages and figures read."""
    return {name: with_columns(frame, NEWER_COLUMNS.get((stage, name), {})) for name, frame in tables.items()}


def workspace(root: Path, conf: Path, pins_readme: str) -> None:
    """Add the folders that DVC now watches, and have its experiments start from conf/synced.yaml."""
    for readme, text in ((root / "pins/README.md", pins_readme), (conf / "layouts/README.md", LAYOUTS_README)):
        if not readme.parent.exists():
            write_atomically(readme, text.encode())
    dvc_config = root / ".dvc/config"
    if not dvc_config.is_file():
        return
    text, dvc = dvc_config.read_text(encoding="utf-8"), configparser.ConfigParser(strict=False)
    dvc.read_string("\n".join(line.strip() for line in text.splitlines()))
    if dvc.has_section("hydra") and not dvc.has_option("hydra", "config_name"):  # one that names its own is left alone
        write_atomically(dvc_config, text.replace("[hydra]", "[hydra]\n    config_name = synced", 1).encode())
