"""From conf/ and overrides, or from params.yaml, to a validated Config."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, ValidationError

from springrun import upgrade
from springrun.config.effect import check_not_idle, keys_of
from springrun.config.inputs import no_effect
from springrun.config.models import OwnModel
from springrun.config.schema import Config
from springrun.config.yaml_files import checked_text, read_yaml
from springrun.errors import SpringrunError, suggest
from springrun.workspace import Workspace

PARAMS_HEADER = "# Quote dates, as '2024-02-01': DVC refuses a bare one. `springrun sync --mend` adds the quotes.\n"
MOST_SWEPT = 1000  # runs
OF_OWN_FILES = (
    r"dataset\.(encoding|date_order|decimal|dashes|columns|codes|ignore_columns|units|daily|stations|site_aliases)\b"
)


def load_config(*overrides: str, conf: Path | None = None, cache: Path | None = None) -> Config:
    """Compose the workspace's conf/ with Hydra overrides.

    Args:
        overrides: Each as on the command line, such as "dataset=latest".
        conf: Another conf/ folder.
        cache: It is accepted, and has no effect.

    Examples:
        >>> load_config("dataset=reports", "p2s.last_year=2017").p2s.last_year
        2017
    """
    params = compose_params(overrides, conf or Workspace.find().conf)
    config = validate(params, "The configuration")
    _check_effect(overrides, config)
    return config


def _check_effect(overrides: Sequence[str], config: Config) -> None:
    """Settings for reading a user's files do nothing where none are read; `check_not_idle` knows the others."""
    dataset = config.dataset
    check_not_idle(keys_of(overrides), config)
    for key in keys_of(overrides) if dataset.name != "local" else []:
        if key == "dataset.path" or (not dataset.extra and re.match(OF_OWN_FILES, key)):
            raise SpringrunError(no_effect(key, dataset.name))


def compose_params(overrides: Sequence[str], conf: Path) -> Any:
    """The plain mapping that params.yaml holds."""
    from hydra import compose, initialize_config_dir
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        for file in conf.rglob("*.yaml"):
            with suppress(yaml.YAMLError):  # Hydra reports that, if it uses the file
                checked_text(file)
        with initialize_config_dir(str(conf.resolve()), version_base="1.3"):
            composed = compose("config", [quote_text(override) for override in overrides])
        return OmegaConf.to_container(composed, resolve=True, throw_on_missing=True)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        raise SpringrunError(_explain(error, overrides, conf)) from None


def read_params(path: Path) -> Config:
    if not path.is_file():
        raise SpringrunError(f"There is no {path}. Make a workspace with `springrun init DIR`.")
    return validate(read_yaml(path), path.name)


def params_text(overrides: Sequence[str], conf: Path) -> str:
    params = upgrade.settings(compose_params(overrides, conf))
    config = validate(params, "The configuration")
    _check_effect(overrides, config)
    params["dvc"]["data"] = config.dataset.extra or ".dvcignore"  # an earlier release's conf/ does not derive it
    text = yaml.safe_dump(params, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)
    return PARAMS_HEADER + text


def with_dates_quoted(text: str) -> str:
    """DVC refuses a params.yaml that holds a bare date anywhere. Everything else keeps its layout."""
    bare = [
        token
        for token in yaml.scan(text)
        if isinstance(token, yaml.ScalarToken) and token.plain and re.fullmatch(r"\d{4}-\d\d-\d\d", token.value)
    ]
    for token in reversed(bare):
        text = f"{text[: token.start_mark.index]}'{token.value}'{text[token.end_mark.index :]}"
    return text


def validate(params: Any, source: str) -> Config:
    """`source` names where the `params` came from, for the error."""
    groups = [*Config.model_fields, *Workspace.find().own_models]
    for key in params if isinstance(params, dict) else ():
        if key not in groups:
            own = f" A model of your own needs models/{key}.py." if (Workspace.find().conf / str(key)).is_dir() else ""
            raise SpringrunError(f"{source} has a problem:\n  {key} is not a setting. {suggest(str(key), groups)}{own}")
    try:
        return Config.model_validate(params)
    except ValidationError as error:
        lines = [f"{source} has a problem:"]
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                lines.append(
                    f"  {key} is not a setting. {suggest(str(problem['loc'][-1]), _fields_at(problem['loc']))}"
                )
            elif problem["type"] == "literal_error":
                choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
                lines.append(f"  {key} cannot be {problem['input']!r}. {suggest(str(problem['input']), choices)}")
            else:
                given = "" if isinstance(problem["input"], dict) else f" (it is {problem['input']!r})"
                lines.append(f"  {key}: {problem['msg'].removeprefix('Value error, ')}{given}.")
        raise SpringrunError("\n".join(lines)) from None


def expand_sweep(overrides: Sequence[str]) -> list[list[str]]:
    """Every combination of overrides in Hydra's sweep grammar: a,b or choice(a,b) or range(1,4)."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        parsed = OverridesParser.create().parse_overrides([quote_text(override) for override in overrides])
        axes = [
            [
                f"{item.get_key_element()}={value}"
                for value in itertools.islice(item.sweep_string_iterator(), MOST_SWEPT + 1)
            ]
            if item.is_sweep_override()
            else [str(item.input_line)]
            for item in parsed
        ]
    except HydraException as error:
        raise SpringrunError(f"Cannot read the sweep: {str(error).splitlines()[0]}") from None
    if math.prod(map(len, axes)) > MOST_SWEPT:
        raise SpringrunError(f"This sweep is over the limit of {MOST_SWEPT:,} runs. Give fewer values.")
    return [list(combination) for combination in itertools.product(*axes)]


def flatten(mapping: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def quote_text(override: str) -> str:
    """Hydra's grammar rejects accents and brackets in a bare value, and folders and headers have them."""
    key, _, value = override.partition("=")
    plain_text = not re.search(r"""[\[\]{}'",]""", value) and not value.isascii()
    is_folder = key.lstrip("+") in ("dataset.path", "dataset.extra") and "," not in value and value != "null"
    is_header = re.fullmatch(r"\+*dataset\.columns\.\w+\.\w+", key)
    if value and (plain_text or ((is_folder or is_header) and value[0] not in "'\"")):
        return key + "='" + value.rstrip("\\").replace("'", "\\'") + "'"
    return override


def _explain(error: Exception, overrides: Sequence[str], conf: Path) -> str:
    folders = [folder for folder in conf.iterdir() if folder.is_dir() and folder.name != "layouts"]  # those are data
    groups = {folder.name: [file.stem for file in folder.glob("*.yaml")] for folder in folders}
    for override in overrides:
        key, _, value = override.partition("=")
        for option in value.strip("[]").split(",") if key in groups else []:
            if option.strip() not in (*groups[key], "null"):
                return f"{key}={option} is not in conf/{key}/. {suggest(option, groups[key])}"
    message = str(error)
    if unknown := re.search(r"Could not (?:override|find) '([^']+)'", message):
        if not overrides:
            return f"Cannot compose {conf}: {message.splitlines()[0]}"
        keys = [key for key, _ in flatten(compose_params([], conf))]
        return (
            f"{unknown[1]} is not a setting. {suggest(unknown[1], [*keys, *groups])} To add a new key, start it with +."
        )
    if "Ambiguous value" in message or "Sweep parameters" in message:
        return "Several values for one key make a sweep: use `springrun sweep`. For a list, write key=[a,b]."
    return f"Cannot compose the configuration: {message.split('See https')[0].strip()}"


def _fields_at(location: tuple[int | str, ...]) -> list[str]:
    """The keys allowed beside the last one of a location."""
    model: type[BaseModel] = Config if location[0] in Config.model_fields else OwnModel
    for part in location[:-1]:
        pending = [model.model_fields[part].annotation] if isinstance(part, str) and part in model.model_fields else []
        while pending:
            kind = pending.pop()
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                model = kind
                break
            pending.extend(get_args(kind))
    return list(model.model_fields)
