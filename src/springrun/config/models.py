"""Settings for each model. conf/ explains each key."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from springrun.config.base import Count, Day, Draws, Method, MonthDay, Name, Positive, Proportion, Settings, Week
from springrun.config.inputs import SpawnerSet
from springrun.config.priors import StanModel

EggModel = Literal["A", "B", "C", "D"]
ABOVE_ZERO = (0.0, math.inf)
TagCovariates = Annotated[list[Name], AfterValidator(lambda names: sorted(set(names)))]
Names = Annotated[list[Name], AfterValidator(lambda names: list(dict.fromkeys(names)))]


class Capture(StanModel):
    DEFAULTS = "capture/published.yaml"
    PROGRAMS = (
        "capture",
        "capture_year_effects",
        "capture_drift",
        "capture_delayed",
        "capture_new_trials",
        "capture_open_season",
    )
    RANGES: ClassVar = {"tail": (0.0, 1.0), "week_loss": ABOVE_ZERO}

    flow: bool
    trial_covariates: Names
    independent_sites: list[Name]
    year_effects: bool
    cap_multiple: Positive | None
    prior_efficiency: Proportion
    prior_sd: Positive
    draws: Draws = Field(ge=40)
    extreme_effort: float = Field(gt=1)
    compare: dict[str, "Capture"]
    folds: int = Field(ge=2)
    # Settings of format 1 lack these, and meant the following.
    covariates: Names = Field(default=[])
    drift: bool = False
    log_flow: bool = False
    delayed: bool = False
    max_travel_days: int = Field(default=21, ge=1, le=120)

    @model_validator(mode="after")
    def delayed_stands_alone(self) -> "Capture":
        others = ["covariates", "trial_covariates", "independent_sites", "year_effects", "cap_multiple", "compare"]
        if self.delayed and (unread := [name for name in others if getattr(self, name)]):
            raise ValueError(f"delayed does not use {' or '.join(unread)}; start from capture=delayed")
        for name in set(self.covariates) & set(self.trial_covariates):
            raise ValueError(f"{name} is in both covariates and trial_covariates; keep it in one")
        if any(variant.delayed for variant in self.compare.values()):
            raise ValueError("compare cannot hold a delayed variant, whose data are single releases")
        return self

    @property
    def drifts(self) -> bool:
        return self.drift and self.year_effects

    def prior_numbers(self) -> dict[str, dict[str, float]]:
        mean = self.own_number("mu_site", "mean", math.log(self.prior_efficiency / (1 - self.prior_efficiency)))
        return super().prior_numbers() | {
            "mu_site": {"mean": mean, "sd": self.own_number("mu_site", "sd", self.prior_sd)}
        }


class Abundance(StanModel):
    DEFAULTS = "abundance/published.yaml"
    PROGRAMS = ("abundance",)

    sampler: Literal["gibbs", "stan"]
    sweeps: Draws = Field(ge=10)
    joint: bool
    weekly_feedback: bool
    flow_effect: bool
    jump_weeks: list[Week]
    min_capture: Proportion | None
    min_capture_mainstem: Proportion | None
    looser_cap: float = Field(gt=1)
    cap_warning: Proportion
    min_weeks_sampled: Count
    compare: dict[str, "Abundance"]
    folds: int = Field(ge=2)
    log_totals: bool = False  # as settings of format 1, which lack it, meant


class SpringRun(StanModel):
    DEFAULTS = "spring_run/default.yaml"
    PROGRAMS = ("genetic_share",)

    fit: Literal["laplace", "stan"]
    draws: Draws = Field(ge=40)
    borrowed_season_sd: float = Field(ge=0)
    all_spring: list[Name]
    genotypes_from: dict[Name, Name]
    lengths_from: dict[Name, Name]


def _without_nulls(models: object) -> object:
    """Hydra merges mappings, so null is how a preset takes out one of the defaults."""
    return {name: own for name, own in models.items() if own is not None} if isinstance(models, dict) else models


class FrySurvival(Settings):
    median: float = Field(gt=0, le=1)
    logit_sd: float = Field(ge=0)


class Survival(StanModel):
    DEFAULTS = "survival/default.yaml"
    PROGRAMS = ("survival", "travel_time")

    covariates: TagCovariates
    compare: Annotated[dict[Name, TagCovariates], BeforeValidator(_without_nulls)]
    wild: dict[Name, Annotated[float | Name, Field(union_mode="left_to_right")]]
    route_compared: bool
    folds: Literal["laplace", "stan"]
    small_fish: Literal["hold", "extrapolate"]
    fry_multiplier: Positive
    fry_survival: FrySurvival | None
    fry_up_to_mm: Positive
    travel_program: str | None = Field(default=None, min_length=1)


class JpeChecks(Settings):
    eggs_per_redd: Positive
    eggs_per_adult: Positive
    redds_are_adults: list[Name]
    doubtful_share_of_eggs: Proportion
    return_age: Count
    plausible_returns: tuple[Positive, Positive]
    fewest_return_years: Count

    @model_validator(mode="after")
    def band_is_in_order(self) -> Self:
        if self.plausible_returns[0] >= self.plausible_returns[1]:
            raise ValueError("plausible_returns gives the lower end first")
        return self


class Jpe(Settings):
    reconcile: bool
    sites: list[Name] | None
    separate_sites: list[Name]
    scope_note: str | None
    water_year_type: Literal["C", "D", "BN", "AN", "W"] | None
    fry_length_mm: Positive
    fry_rearing_days: int = Field(ge=0, le=240)
    checks: JpeChecks


class StockRecruit(StanModel):
    DEFAULTS = "stock_recruit/published.yaml"
    PROGRAMS = ("stock_recruit",)
    RANGES: ClassVar = {"sigma_p": ABOVE_ZERO}

    sets: list[SpawnerSet] | None
    covariates: list[Name] | None
    pairs: list[tuple[Name, Name]]
    curve: Literal["ricker", "beverton_holt"]
    spawner_error: bool
    filled_spawners: bool
    validation: Literal["leave_one_out", "leave_future_out"]
    min_years: int = Field(ge=3)
    max_sigma_p: float = Field(gt=0.01)
    collinear_above: Proportion
    eggs_per_spawner: Positive
    folds: Literal["exact", "stan"] = "exact"
    joint: bool = False

    def prior_numbers(self) -> dict[str, dict[str, float]]:
        numbers = super().prior_numbers()
        numbers["sigma_p"]["upper"] = self.own_number("sigma_p", "upper", self.max_sigma_p)
        return numbers


class Joint(StanModel):
    DEFAULTS = "joint/default.yaml"
    PROGRAMS = ("joint",)

    covariates: Names
    noisy_streams: list[Name]
    early_broods: dict[Name, int] | None
    eggs_per_redd: Positive
    eggs_per_adult: Positive
    redds_are_adults: list[Name]
    most_shared: Proportion


class OwnModel(StanModel):
    """The settings of a model that a user made. `springrun new` writes them, with a comment on each."""

    DEFAULTS = ""
    PROGRAMS = ()

    table: str | None
    compare: dict[Name, list[Name]] = Field(min_length=1)
    validation: Literal["leave_one_out", "leave_future_out"] = "leave_one_out"
    folds: Literal["stan", "reweight"] = "stan"
    min_years: int = Field(default=4, ge=3)


class Selection(Settings):
    min_years: int = Field(ge=3)
    standard_errors: Positive
    min_training_years: int = Field(ge=3)


class PassageToSpawner(StanModel):
    DEFAULTS = "p2s/published.yaml"
    PROGRAMS = ("p2s",)
    RANGES: ClassVar = {"sigma": ABOVE_ZERO}

    streams: list[Name] | None
    surveys: list[Method]
    covariates: list[Name] | None
    first_year: int | None
    last_year: int | None
    state_space: bool
    fill_with: Name
    validation: Literal["leave_one_out", "leave_future_out"]
    min_years: int = Field(ge=5)


def _listed(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else names or []


class TimingModel(Settings):
    median_date: Name | Names | None = None
    steepness: Name | Names | None = None
    deviates: Literal["independent", "lag1"] = "independent"

    @property
    def covariates(self) -> tuple[list[str], list[str]]:
        """Of the median date, and of the steepness."""
        return _listed(self.median_date), _listed(self.steepness)


class Timing(StanModel):
    DEFAULTS = "timing/published.yaml"
    PROGRAMS = ("timing",)
    RANGES: ClassVar = dict.fromkeys(("sigma_phi", "sigma_lambda", "sigma_p"), ABOVE_ZERO)

    sampler: Literal["hmc", "stan"] = "hmc"
    sites: list[Name] | None
    models: dict[Name, TimingModel] = Field(min_length=1)
    forecast_weeks: list[Week] = Field(min_length=1)
    folds: Literal["reweight", "refit"]
    warmup: Draws = Field(ge=20)
    max_depth: Count
    weeks_before_season: int = Field(ge=0)
    peak_flow_last_week: Week
    min_years: int = Field(ge=4)


class ShareEntered(Settings):
    share: float = Field(gt=0, le=1)
    by: Day


class ForecastThresholds(Settings):
    fish: list[Positive] = Field(default=[])
    entered: list[ShareEntered] = Field(default=[])


class FieldWork(Settings):
    """The fish in each piece of work. An earlier release's settings lack these."""

    trial: Count = 1000
    genotypes: Count = 100
    tags: Count = 300


class Forecast(StanModel):
    DEFAULTS = "forecast/default.yaml"
    PROGRAMS = ("to_come",)

    as_of: Day | None
    sites: list[Name] | None
    stock_recruit_model: Name
    timing_model: Name
    spawners_known_by: MonthDay
    draws: Draws = Field(ge=500)
    # An earlier release's settings lack these.
    joint: bool = True
    backtest: bool = False
    start_from: Literal["auto", "stock_recruit"] = "auto"
    covariates: Names = Field(default=[])
    genotypes_after_days: int | None = Field(default=14, ge=0, le=365)
    flow_to_date: bool = True
    flow_stream: Name | None = None
    thresholds: ForecastThresholds = ForecastThresholds()
    field_work: FieldWork = FieldWork()


class Hindcast(Settings):
    seasons: int = Field(ge=1)
    weeks: list[Week] = Field(min_length=1)
    steps: list[Literal["joint", "flow_to_date", "genotypes"]]
    designed_until: int | None


class Scenario(Settings):
    window: tuple[MonthDay, MonthDay]
    cooler_c: float = 0
    more_flow_cfs: float = 0


class TemperatureCriterion(Settings):
    window: tuple[MonthDay, MonthDay]
    max_c: float


class Egg(Settings):
    models: list[EggModel] = Field(min_length=1)
    focus: EggModel | None
    brood_years: tuple[int, int] | None
    passage: Literal["table", "abundance"]
    passage_sites: list[Name] | None
    temperature: Literal["interpolate", "single"]
    gauge_km: float | None
    max_gap_days: int = Field(ge=0)
    eggs_per_redd: Positive
    egg_range: list[Positive]
    redd_cv: float = Field(ge=0)
    replicates: Draws = Field(ge=10)
    starts: Draws = Field(ge=16)
    bounds: dict[
        Literal["U", "Tcrit", "Tmid", "bT", "Hflow_crit", "Hflow_b", "Lflow_crit", "Lflow_b"], tuple[float, float]
    ]
    criteria: list[TemperatureCriterion]
    what_if: dict[str, Scenario]

    @model_validator(mode="after")
    def consistent(self) -> Self:
        if self.focus and self.focus not in self.models:
            raise ValueError(f"focus {self.focus} is not one of the models")
        if len(self.bounds) < 8 or any(not 0 <= low < high for low, high in self.bounds.values()):
            raise ValueError("bounds needs all eight parameters, each as [low, high] with 0 <= low < high")
        return self
