"""Settings that an earlier release stored, brought up to date."""

from typing import Any

import yaml

from springrun.workspace import bundled

GROUPS_SINCE_FORMAT_1 = ("spring_run", "survival", "jpe", "joint", "hindcast")
RETIRED = (("dataset", "route_scenarios"), ("jpe", "route_scenarios"), ("jpe", "checks", "low_coverage"))


def with_new_groups(params: Any) -> Any:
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
        "redds_are_adults": [],
        "noisy_streams": [],
        "early_broods": None,
        "designed_until": None,
        "checks": None,
    }
    return {key: own.get(key, value) for key, value in unset.items()}
