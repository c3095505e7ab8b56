"""conf/synced.yaml: the overrides of the last `springrun sync`, as the base that `dvc exp run` composes from.

Without it, an experiment would start again from conf/config.yaml, and so from another dataset.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from springrun.config.compose import quote_text

NAME = "synced"
HEADER = "# Written by `springrun sync`. `dvc exp run` starts from these settings.\n"


def synced_text(overrides: Sequence[str], conf: Path) -> str:
    choices, values = [], OmegaConf.create()
    for item in OverridesParser.create().parse_overrides([quote_text(override) for override in overrides]):
        key = item.key_or_group
        if (conf / key).is_dir():
            choices.append({f"override {key}": None if item.is_delete() else item.value()})
        elif item.is_delete():
            continue  # a config file cannot remove a key; `lost_by_experiments` tells the user
        else:
            OmegaConf.update(values, key, item.value())
    content: dict[Any, Any] = {"defaults": ["config", "_self_", *choices]}
    content |= OmegaConf.to_container(values)  # type: ignore[arg-type]
    return HEADER + yaml.safe_dump(content, sort_keys=False, allow_unicode=True)


def lost_by_experiments(overrides: Sequence[str], conf: Path) -> list[str]:
    return [item for item in overrides if item.startswith("~") and not (conf / item[1:].partition("=")[0]).is_dir()]
