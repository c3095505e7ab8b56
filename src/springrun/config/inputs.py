"""Settings for datasets, seasons and derived covariates. conf/ explains each key."""

import codecs
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from springrun.config.base import Day, Method, MonthDay, Name, Settings, Week


class SeasonWindow(Settings):
    first_week: Week
    last_week: Week
    years_since_spawning: int = Field(default=1, ge=0, le=5)  # as earlier releases' settings, which lack it, meant
    stratum_days: int = Field(default=7, ge=1, le=7)


class SpawnerSet(Settings):
    site: Name
    method: Method
    streams: list[Name] | None = None


class Station(Settings):
    stream: Name
    river_km: float | None = None


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _as_texts(value: object) -> object:
    """YAML and Hydra read a code such as 1 or true as a number or a flag."""
    values = _as_list(value)
    return [str(own) for own in values] if isinstance(values, list) else values


Texts = Annotated[list[str], BeforeValidator(_as_texts)]
Codes = dict[str, dict[Name, Texts]]  # by column, and then by meaning


class DailyFilters(Settings):
    drop_clipped: bool
    keep_clipped_in: list[Name]
    drop_yearlings: bool
    yearling_runs: list[Name]
    # Settings of format 1 lack these.
    species: Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)] = Field(default=["chinook"])
    runs: Annotated[list[Name] | None, BeforeValidator(_as_list)] = None
    drop_marked: bool = True
    unmeasured: Literal["follow", "keep"] = "follow"
    clip_rate: float | None = Field(default=None, gt=0, le=1)


DEFAULT_PATH = "inputs"


def no_effect(key: str, dataset: str) -> str:
    advice = "To add your tables to it, use dataset.extra=DIR; to use yours alone, dataset=local dataset.path=DIR."
    return f"{key} has no effect on dataset={dataset}. {advice}"


def _code_page(name: str) -> str:
    try:
        codecs.lookup(name)
    except LookupError:
        raise ValueError("this is not an encoding; Excel's on Windows are cp1250, cp1251, cp1252 and so on") from None
    return name


class Dataset(Settings):
    name: Literal["demo", "reports", "p2s_report", "latest", "local"]
    path: str
    extra: str | None = None
    encoding: Annotated[str, AfterValidator(_code_page)] | None
    date_order: Literal["auto", "month_first", "day_first"]
    decimal: Literal["auto", "point", "comma"]
    dashes: Literal["missing", "zero"] | None = None
    columns: dict[str, dict[str, str]]
    codes: Codes = Field(default={})
    ignore_columns: Texts = Field(default=[])
    units: dict[str, dict[str, Literal["F", "C", "m3/s", "cfs", "miles", "km"]]]
    stations: dict[Name, Station]
    site_aliases: dict[Name, Name] = Field(default={})
    daily: DailyFilters
    spawner_sets: list[SpawnerSet] | None
    timing_sites: list[Name] | None
    forecast_sites: list[Name] | None
    separate_sites: list[Name] = Field(default=[])
    scope_note: str | None = None
    redds_are_adults: list[Name] = Field(default=[])
    noisy_streams: list[Name] = Field(default=[])
    early_broods: dict[Name, int] | None = None
    flow_stream: Name | None = None
    designed_until: int | None = None
    forecast_date: Day | None
    brood_years: tuple[int, int] | None


# For tables that no user's settings describe.
PLAIN_FILES = Dataset.model_construct(
    name="latest",
    encoding=None,
    date_order="auto",
    decimal="auto",
    columns={},
    units={},
    stations={},
    daily=DailyFilters(drop_clipped=True, keep_clipped_in=[], drop_yearlings=True, yearling_runs=[]),
)


class Exclusion(Settings):
    what: Literal["week", "trial", "season"]
    site: Name
    run_year: int
    week: Week | None = None
    reason: str = Field(min_length=1)

    @model_validator(mode="after")
    def week_matches_kind(self) -> Self:
        if (self.week is None) != (self.what == "season"):
            raise ValueError("a week or trial needs `week`, and a season takes none")
        return self


class GaugeWindow(Settings):
    """A statistic of one daily variable between two days of the year."""

    variable: Literal["flow_cfs", "temp_mean_c", "temp_max_c"]
    window: tuple[MonthDay, MonthDay]
    statistic: Literal[
        "mean", "median", "min", "max", "sum", "excess", "share_above", "first_day_above", "first_week_above"
    ]
    threshold: float | None = None
    smooth_days: int = Field(default=1, ge=1)
    weekly_max: bool = False
    gauge: Literal["own", "mainstem"] = "own"
    min_coverage: float = Field(default=0.8, gt=0, le=1)

    @model_validator(mode="after")
    def threshold_given(self) -> Self:
        if self.threshold is None and self.statistic.endswith(("excess", "above")):
            raise ValueError(f"the statistic {self.statistic} needs a threshold")
        return self

    @property
    def is_a_flow(self) -> bool:
        return self.variable == "flow_cfs" and self.threshold is None


class Covariate(GaugeWindow):
    known_by: MonthDay | None = None
    year_is: Literal["brood", "run"] = "brood"  # the year in which the window starts
    models: list[Literal["stock_recruit", "p2s"]] = Field(default=["stock_recruit"])
    streams: Literal["tributaries", "mainstem", "all"] = "tributaries"
    mainstem_window: tuple[MonthDay, MonthDay] | None = None
    plus: GaugeWindow | None = None
