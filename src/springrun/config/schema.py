"""The whole configuration, and the settings that belong to no one model."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import ConfigDict, Field, model_validator

from springrun import upgrade
from springrun.config.base import Count, Draws, Name, Positive, Proportion, Settings
from springrun.config.inputs import Covariate, Dataset, Exclusion, SeasonWindow
from springrun.config.models import (
    Abundance,
    Capture,
    Egg,
    Forecast,
    Hindcast,
    Joint,
    Jpe,
    OwnModel,
    PassageToSpawner,
    Selection,
    SpringRun,
    StockRecruit,
    Survival,
    Timing,
)
from springrun.errors import SpringrunError


class EngineChoice(Settings):
    name: Literal["auto", "cmdstan", "embedded"]


class ExecutorChoice(Settings):
    name: Literal["local", "dask"]
    workers: Count | None
    address: str | None
    patience_s: float = Field(default=300, gt=0)


class Sampler(Settings):
    chains: int = Field(ge=2, le=64)
    warmup: Draws = Field(ge=20)
    draws: Draws = Field(ge=20)
    adapt_delta: Proportion
    max_depth: int = Field(ge=1, le=30)
    retries: int = Field(ge=0, le=10)


class Thresholds(Settings):
    max_rhat: float = Field(gt=1)
    min_ess: Positive
    max_divergent_share: float = Field(ge=0, lt=1)
    max_pareto_k: float


class Tracking(Settings):
    enabled: bool
    experiment: str = Field(min_length=1)


class DvcDependencies(Settings):
    egg: str
    stock_recruit: str
    data: str = ".dvcignore"
    when: dict[str, str]


class Config(Settings):
    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, OwnModel] = Field(init=False)  # a group for each model that a user made

    seed: int = Field(ge=0)
    dataset: Dataset
    season: SeasonWindow
    exclusions: list[Exclusion]
    covariates: dict[Name, Covariate]
    covariate_source: Literal["given", "gauges"]
    run: Literal["auto", "all", "spring"]
    engine: EngineChoice
    executor: ExecutorChoice
    sampler: Sampler
    diagnostics: Thresholds
    selection: Selection
    tracking: Tracking
    capture: Capture
    abundance: Abundance
    spring_run: SpringRun
    survival: Survival
    jpe: Jpe
    stock_recruit: StockRecruit
    joint: Joint
    p2s: PassageToSpawner
    timing: Timing
    forecast: Forecast
    hindcast: Hindcast
    egg: Egg
    dvc: DvcDependencies

    @model_validator(mode="before")
    @classmethod
    def from_any_release(cls, params: Any) -> Any:
        return upgrade.settings(params)

    def only(self, keys: Sequence[str]) -> "Config":
        """A view with just these keys, so that a stage cannot read a setting that DVC does not watch for it."""
        for key in keys:
            if not hasattr(self, key):
                raise SpringrunError(
                    f"The settings have no group {key}. Add `- {key}: default` to the defaults in conf/config.yaml, "
                    "and run `springrun sync`."
                )
        return Config.model_construct(**{key: getattr(self, key) for key in keys})

    def plain(self, keys: Iterable[str] | None = None) -> dict[str, Any]:
        return self.model_dump(mode="json", include=None if keys is None else set(keys))
