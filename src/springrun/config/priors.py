"""The settings that define a Stan model: its program and its priors. conf/ holds every prior's numbers."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar

import yaml
from pydantic import Field, field_validator, model_validator

from springrun.config.base import Settings
from springrun.errors import suggest
from springrun.workspace import bundled

StanName = Annotated[str, Field(pattern=r"^[A-Za-z]\w*$")]
Prior = dict[StanName, float | None]
Priors = Mapping[str, Mapping[str, float]]  # with every number filled in
FLAT = 0.0  # the sd that stands for a flat prior, since Stan's data cannot be null
POSITIVE = ("sd", "log_sd", "median", "shape", "rate", "df", "scale", "a", "b")


@cache
def _packaged_settings(file: str) -> dict[str, Any]:
    return dict(yaml.safe_load((bundled("conf") / file).read_text(encoding="utf-8")))


class StanModel(Settings):
    DEFAULTS: ClassVar[str]  # the file in conf/ that has this model's priors
    PROGRAMS: ClassVar[tuple[str, ...]]  # in stan/, that read them
    RANGES: ClassVar[Mapping[str, tuple[float, float]]] = {}  # within which a parameter's bounds must lie

    program: str | None = Field(default=None, min_length=1)
    priors: dict[StanName, Prior]

    @classmethod
    def default_priors(cls) -> dict[str, Prior]:
        return dict(_packaged_settings(cls.DEFAULTS)["priors"]) if cls.DEFAULTS else {}

    @classmethod
    def default_numbers(cls) -> dict[str, dict[str, float]]:
        return cls.model_construct(**_packaged_settings(cls.DEFAULTS)).prior_numbers()

    @model_validator(mode="before")
    @classmethod
    def with_default_priors(cls, settings: Any) -> Any:
        """Settings stored by an earlier release have no priors, and meant the defaults."""
        given = settings.get("priors", {}) if isinstance(settings, dict) else None
        if not isinstance(given, dict) or not all(isinstance(prior, dict) for prior in given.values()):
            return settings
        defaults = cls.default_priors()
        return settings | {"priors": {name: defaults.get(name, {}) | given.get(name, {}) for name in defaults | given}}

    @field_validator("priors")
    @classmethod
    def are_distributions(cls, priors: dict[str, Prior]) -> dict[str, Prior]:
        for name, prior in priors.items():
            if fault := _fault(prior, cls.default_priors().get(name), cls.RANGES.get(name, (-math.inf, math.inf))):
                raise ValueError(f"{name}{fault}")
        return priors

    def prior_numbers(self) -> dict[str, dict[str, float]]:
        """What the program and its shortcuts both read."""
        return {
            name: {key: FLAT if number is None else number for key, number in prior.items()}
            for name, prior in self.priors.items()
        }

    @property
    def compared(self) -> list["StanModel"]:
        """These settings, and any others that the stage scores beside them."""
        return [self, *(other for other in getattr(self, "compare", {}).values() if isinstance(other, StanModel))]

    def own_number(self, prior: str, key: str, otherwise: float) -> float:
        """For a number that also has an older setting, which holds while this one is null."""
        number = self.priors[prior][key]
        return otherwise if number is None else number


def _fault(prior: Prior, default: Prior | None, limits: tuple[float, float]) -> str | None:
    """A prior that only a variant's program reads has no default, and may name its numbers as it likes."""
    if default is None:
        return next((f".{key} needs a number" for key, number in prior.items() if number is None), None)
    for key, number in prior.items():
        if key not in default:
            return f" has no number called {key}. {suggest(key, default).removesuffix('.')}"
        if number is None and default[key] is not None:
            return f".{key} needs a number"
        if number is not None and key in POSITIVE and number <= 0:
            return f".{key} must be above 0"
        if number is not None and key in ("lower", "upper") and not limits[0] < number < limits[1]:
            below = f" and below {limits[1]:g}" if limits[1] < math.inf else ""
            return f".{key} must be above {limits[0]:g}{below}"
    lower, upper = prior.get("lower"), prior.get("upper")
    if lower is not None and upper is not None and lower >= upper:
        return ".lower must be below its upper"
    if prior.get("mean") and default["mean"] is not None and prior["sd"] is None:
        return ".mean has no effect on a flat prior, so give its sd too"
    return None


def as_stan_data(priors: Priors) -> dict[str, float]:
    """priors.gamma.sd reaches a program as prior_gamma_sd."""
    return {f"prior_{name}_{key}": number for name, prior in priors.items() for key, number in prior.items()}
