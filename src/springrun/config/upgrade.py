"""Settings that were stored before a stage existed."""

from typing import Any

import yaml

from springrun.workspace import bundled

GROUPS_SINCE_FORMAT_1 = ("spring_run", "survival", "jpe", "joint", "hindcast")
MEANT_BY_ABSENCE = {"survival": {"fry_survival": None}}  # where today's default would change a stored result


def with_new_groups(params: Any) -> Any:
    """A params.yaml, manifest or conf/ that lacks a newer stage's settings takes that stage's defaults."""
    if not isinstance(params, dict):
        return params
    filled = dict(params)
    for group in GROUPS_SINCE_FORMAT_1:
        defaults = yaml.safe_load((bundled("conf") / group / "default.yaml").read_text(encoding="utf-8"))
        own = params.get(group, {})
        if isinstance(own, dict) and set(defaults) - set(own):
            filled[group] = _resolved(group, filled) | MEANT_BY_ABSENCE.get(group, {}) | own
    return filled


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
        "route_scenarios": {},
        "redds_are_adults": [],
        "noisy_streams": [],
        "early_broods": None,
        "designed_until": None,
        "checks": None,
    }
    return {key: own.get(key, value) for key, value in unset.items()}
