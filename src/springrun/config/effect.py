"""Refusing a setting that was changed and would do nothing, with the name of the one that would."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from springrun.config.schema import Config
from springrun.errors import SpringrunError

FORECASTS = ("forecast", "hindcast")
AT_THE_DELTA = ("jpe", *FORECASTS)
OF_THE_COMMAND = ("dataset", "experiment", "seed", "engine", "executor", "sampler", "diagnostics", "tracking", "dvc")
# A dataset holds these for the settings that they fill in.
STANDS_FOR = {
    "dataset.spawner_sets": "stock_recruit.sets",
    "dataset.timing_sites": "timing.sites",
    "dataset.forecast_sites": "forecast.sites",
    "dataset.separate_sites": "jpe.separate_sites",
    "dataset.scope_note": "jpe.scope_note",
    "dataset.redds_are_adults": "jpe.checks.redds_are_adults",
    "dataset.noisy_streams": "joint.noisy_streams",
    "dataset.early_broods": "joint.early_broods",
    "dataset.flow_stream": "forecast.flow_stream",
    "dataset.forecast_date": "forecast.as_of",
    "dataset.designed_until": "hindcast.designed_until",
    "dataset.brood_years": "egg.brood_years",
}
FILLS_IN = {  # these count for themselves, and are another setting's default too
    "capture.draws": "spring_run.draws",
    "forecast.sites": "jpe.sites",
    **{f"jpe.checks.{name}": f"joint.{name}" for name in ("eggs_per_redd", "eggs_per_adult", "redds_are_adults")},
}


class OnlyIn(NamedTuple):
    """Settings that bear on fewer stages than are given their group."""

    settings: str  # a regular expression
    stages: tuple[str, ...]
    instead: str = ""  # what would count in the others


ONLY_IN = (
    OnlyIn(r"capture\.(compare|folds)", ("capture",), "capture=NAME"),
    OnlyIn(r"abundance\.(compare|folds)", ("abundance",), "abundance=NAME"),
    OnlyIn(r"survival\.(compare|folds|route_compared)", ("survival",), "survival.covariates"),
    OnlyIn(r"survival\.(wild|small_fish|fry_\w+)", AT_THE_DELTA),
    OnlyIn(r"stock_recruit\.(covariates|pairs)", ("stock_recruit",), "forecast.stock_recruit_model"),
    OnlyIn(
        r"stock_recruit\.(validation|folds|joint|filled_spawners|collinear_above|eggs_per_spawner)", ("stock_recruit",)
    ),
    OnlyIn(r"stock_recruit\.(?!sets)\w+", ("stock_recruit", *FORECASTS), "the group joint"),
    OnlyIn(r"timing\.(sites|forecast_weeks|folds)", ("timing",)),
    OnlyIn(r"jpe\.sites", ("jpe",), "forecast.sites"),
    OnlyIn(r"jpe\.(?!reconcile)\w+", AT_THE_DELTA),
    OnlyIn(r"joint", AT_THE_DELTA, "stock_recruit.joint=true with it"),
    OnlyIn(r"season\.stratum_days", ("capture", *FORECASTS)),
    OnlyIn(r"selection\.min_training_years", ("stock_recruit", "p2s")),
    OnlyIn(r"selection", ("survival", "stock_recruit", "p2s")),
)


class Idle(NamedTuple):
    """Settings that do nothing, in any stage, while others are as they are."""

    settings: str  # a regular expression
    when: Callable[[Config], bool]
    why: str


def _timing_has(config: Config, part: str) -> bool:
    return any(getattr(model, part) not in (None, [], "independent") for model in config.timing.models.values())


def _tag_covariates(config: Config) -> set[str]:
    models = [config.survival.covariates, *config.survival.compare.values()]
    return {name.removesuffix("_by_route") for covariates in models for name in covariates}


IDLE = (
    Idle(
        r"stock_recruit\.priors\.strength",
        lambda config: config.stock_recruit.curve == "beverton_holt",
        "the curve is beverton_holt, whose prior is stock_recruit.priors.beverton_holt_strength",
    ),
    Idle(
        r"stock_recruit\.priors\.beverton_holt_strength",
        lambda config: config.stock_recruit.curve == "ricker",
        "the curve is ricker, whose prior is stock_recruit.priors.strength",
    ),
    Idle(
        r"stock_recruit\.max_sigma_p",
        lambda config: config.stock_recruit.priors["sigma_p"]["upper"] is not None,
        "stock_recruit.priors.sigma_p.upper takes its place",
    ),
    Idle(
        r"stock_recruit\.collinear_above",
        lambda config: not config.stock_recruit.pairs,
        "it is for the models in stock_recruit.pairs, and there are none",
    ),
    Idle(
        r"capture\.prior_efficiency",
        lambda config: config.capture.priors["mu_site"]["mean"] is not None,
        "capture.priors.mu_site.mean takes its place",
    ),
    Idle(
        r"capture\.prior_sd",
        lambda config: config.capture.priors["mu_site"]["sd"] is not None,
        "capture.priors.mu_site.sd takes its place",
    ),
    Idle(
        r"capture\.priors\.beta_trait",
        lambda config: not (config.capture.covariates or config.capture.trial_covariates),
        "it is the prior of capture.covariates and capture.trial_covariates, and there are none",
    ),
    Idle(r"capture\.priors\.(mu|sigma)_flow", lambda config: not config.capture.flow, "it needs capture.flow=true"),
    Idle(
        r"capture\.drift",
        lambda config: config.capture.drift and not config.capture.year_effects,
        "it needs capture.year_effects=true",
    ),
    Idle(r"capture\.max_travel_days", lambda config: not config.capture.delayed, "it needs capture=delayed"),
    Idle(r"capture\.folds", lambda config: not config.capture.compare, "it needs variants in capture.compare"),
    Idle(r"abundance\.folds", lambda config: not config.abundance.compare, "it needs variants in abundance.compare"),
    Idle(
        r"survival\.priors\.(travel_)?b",
        lambda config: not _tag_covariates(config),
        "it is the prior of survival.covariates, and there are none",
    ),
    Idle(
        r"survival\.wild",
        lambda config: not set(config.survival.wild) <= _tag_covariates(config) - {"flow", "length"},
        "it is for the names in survival.covariates, other than flow and length",
    ),
    Idle(
        r"joint\.priors\.(g0|sigma_g)",
        lambda config: not config.joint.covariates,
        "it is the prior of joint.covariates, and there are none",
    ),
    Idle(
        r"joint",
        lambda config: not (config.jpe.reconcile or config.forecast.joint or config.stock_recruit.joint),
        "that model is fitted only with jpe.reconcile, forecast.joint or stock_recruit.joint",
    ),
    Idle(
        r"timing\.priors\.beta_phi",
        lambda config: not _timing_has(config, "median_date"),
        "no model in timing.models has a median_date",
    ),
    Idle(
        r"timing\.priors\.beta_lambda",
        lambda config: not _timing_has(config, "steepness"),
        "no model in timing.models has a steepness",
    ),
    Idle(
        r"timing\.priors\.rho_p",
        lambda config: not _timing_has(config, "deviates"),
        "no model in timing.models has deviates: lag1",
    ),
    Idle(r"egg\.passage_sites", lambda config: config.egg.passage == "table", "it needs egg.passage=abundance"),
    Idle(r"executor\.(address|patience_s)", lambda config: config.executor.name == "local", "it needs executor=dask"),
)


def _matches(pattern: str, key: str) -> bool:
    return re.match(rf"({pattern})(\.|$)", key) is not None


def check_not_idle(changed: Sequence[str], config: Config) -> None:
    """Raises for the first of these `changed` settings that the others leave with nothing to do."""
    for key in changed:
        for rule in IDLE:
            if _matches(rule.settings, key) and rule.when(config):
                raise SpringrunError(f"{key} has no effect: {rule.why}.")


def check_reach(
    changed: Sequence[str], running: Collection[str], groups_of: Mapping[str, Collection[str]], config: Config
) -> None:
    """Raises for the first of the `changed` settings, or groups, that bears on none of the stages that are `running`.

    `groups_of` has the groups of settings that each stage is given.
    """
    for given in changed:
        key = STANDS_FOR.get(given, given)
        if key.split(".")[0] in OF_THE_COMMAND:
            continue
        stages, instead = _borne_on(key, groups_of, config)
        if key in FILLS_IN:
            stages += [name for name in _borne_on(FILLS_IN[key], groups_of, config)[0] if name not in stages]
        if stages and not set(stages) & set(running):
            advice = f" To change that here, use {instead}." if instead else ""
            raise SpringrunError(
                f"{given} has no effect on {', '.join(running)}. It bears on {', '.join(stages)}, as in "
                f"`springrun run {stages[0]}`.{advice}"
            )


def _borne_on(key: str, groups_of: Mapping[str, Collection[str]], config: Config) -> tuple[list[str], str]:
    """The stages that a setting bears on, and what would count in the others."""
    group = key.split(".")[0]
    stages = sorted(name for name, groups in groups_of.items() if group in groups)
    stages.sort(key=lambda name: (name != group, name == "hindcast"))  # the first is the one that the error suggests
    rule = next((rule for rule in ONLY_IN if _matches(rule.settings, key)), None)
    if rule is None or (group == "joint" and config.stock_recruit.joint):
        return stages, ""
    own_models = config.model_extra or {}  # which are in no rule
    return [name for name in stages if name in rule.stages or name in own_models], rule.instead


def keys_of(overrides: Sequence[str]) -> list[str]:
    """The setting, or the group, that each override on a command line changes."""
    return [word.partition("=")[0].lstrip("+~").rpartition("@")[2] for word in overrides]
