"""The forecast's one path: what is known, what earlier seasons teach, the season so far, each trap, the Delta."""

from dataclasses import dataclass, field, replace
from datetime import date
from itertools import chain

from springrun.config.inputs import SpawnerSet
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.inference.comparison import BASELINE
from springrun.jobs.runner import Runner
from springrun.models import stock_recruit
from springrun.models.forecast.delta import AtDelta, to_delta
from springrun.models.forecast.history import History, learn
from springrun.models.forecast.known import Known, as_known
from springrun.models.forecast.methods.tributaries import Tributaries, forecast_tributaries
from springrun.models.forecast.outlook import TrapForecast, forecast_traps
from springrun.models.forecast.so_far import ThisSeason, this_season
from springrun.models.jpe import TO_DATE, Traps, choose_traps
from springrun.results.result import Result

AFTER_THE_TRAPS = {TO_DATE}  # the known tables that nothing reads before the river
DATED_BY = {"catch": "run_year", "adults": "year"}
MOST_YEARS_AHEAD = 20  # of the newest row in those tables


@dataclass(frozen=True)
class Forecast:
    """What each step gave, in order. A step reads only those before it."""

    known: Known
    traps: Traps
    history: History
    now: ThisSeason
    tributaries: Tributaries
    at_traps: dict[str, TrapForecast]
    delta: AtDelta
    spawner_sets: list[SpawnerSet] | None
    methods: Result = field(default_factory=Result)  # the notes and fits of the methods that the traps share

    @property
    def reports(self) -> list[Result]:
        return [self.history.report, self.now.report, self.methods]


def forecast_on(day: date, tables: Tables, config: Config, runner: Runner) -> Forecast:
    """The forecast from what the `tables` held on a `day`."""
    return forecast_as_known(as_known(tables, day, config), config, runner)


def forecast_as_known(known: Known, config: Config, runner: Runner, summed_only: bool = False) -> Forecast:
    """With `summed_only`, it leaves out the traps that are not in the headline, which comes out the same."""
    traps, history = _traps_and_history(known, config, runner)
    now = this_season(known, history, config, runner, traps.summed if summed_only else None)
    return forecast_from(known, traps, history, now, config, runner)


def fit_earlier_seasons(tables: Tables, config: Config, runner: Runner) -> None:
    """Put in the cache the fits that are made once a season. They are most of a first forecast's time."""
    known = as_known(tables, forecast_day(tables, config), config)
    _, history = _traps_and_history(known, config, runner)
    forecast_tributaries(known, history, config, runner)


def _traps_and_history(known: Known, config: Config, runner: Runner) -> tuple[Traps, History]:
    traps = choose_traps(known.tables, config.forecast.sites, config.jpe.separate_sites)
    history = learn(known, [*traps.tributaries, *traps.mainstem], config, runner)
    if all(trap.annual.is_empty() for trap in history.traps.values()):
        raise _too_few_seasons(known)  # which spares the later fits
    return traps, history


def revised(forecast: Forecast, known: Known, config: Config, runner: Runner, summed_only: bool = False) -> Forecast:
    """The forecast from other knowledge, with the same settings for abundance. What that leaves alone is not redone."""
    before = forecast.known
    changed = {name for name in {*before.tables, *known.tables} if not _same(before.tables, known.tables, name)}
    if known.weeks_over != before.weeks_over or not changed <= AFTER_THE_TRAPS:
        return forecast_as_known(known, config, runner, summed_only)
    if _but_for_the_river(config) == _but_for_the_river(forecast.delta.river.config):
        delta = to_delta(
            forecast.at_traps, forecast.traps, known, forecast.history, forecast.tributaries.life_cycle.factors, config
        )
        return replace(forecast, known=known, delta=delta)
    return forecast_from(known, forecast.traps, forecast.history, forecast.now, config, runner)


def _but_for_the_river(config: Config) -> Config:
    return config.model_copy(update={"forecast": config.forecast.model_copy(update={"flow_to_date": False})})


def _same(first: Tables, second: Tables, name: str) -> bool:
    return name in first and name in second and first[name].equals(second[name])


def _too_few_seasons(known: Known) -> MissingInputs:
    return MissingInputs(f"no tributary has enough earlier seasons for a forecast as of {known.day}")


def forecast_from(
    known: Known, traps: Traps, history: History, now: ThisSeason, config: Config, runner: Runner | None = None
) -> Forecast:
    """The steps that come after this season's abundance."""
    runner = runner or Runner()
    tributaries = forecast_tributaries(known, history, config, runner)
    tributaries = tributaries.leaving(_with_chosen_models(history, config))
    at_traps, methods = forecast_traps(known, history, now, tributaries, config, runner)
    if not at_traps:
        raise _too_few_seasons(known)
    delta = to_delta(at_traps, traps, known, history, tributaries.life_cycle.factors, config)
    return Forecast(known, traps, history, now, tributaries, at_traps, delta, config.stock_recruit.sets, methods)


def _with_chosen_models(history: History, config: Config) -> list[str]:
    """The traps that have a stock-recruit model of the user's choice. They start from it, and not the joint one."""
    settings = config.stock_recruit
    is_chosen = (
        config.forecast.start_from == "stock_recruit"
        or settings.curve != "ricker"
        or settings.spawner_error
        or settings.prior_numbers() != settings.default_numbers()
        or stock_recruit.MODEL.is_edited(settings)
    )
    fitted = {site: trap.pre_season.covariates for site, trap in history.traps.items() if trap.pre_season}
    return [site for site, model in fitted.items() if model and (is_chosen or model != BASELINE)]


def forecast_day(tables: Tables, config: Config) -> date:
    """`forecast.as_of`, or else the last day of the newest catch."""
    if (day := config.forecast.as_of or Season.of(config.season).last_sampled_day(tables["catch"])) is None:
        raise MissingInputs("there is no catch to date the forecast by; set forecast.as_of")
    _refuse_far_future(day, tables)
    return day


def _refuse_far_future(day: date, tables: Tables) -> None:
    """It is a slip of the keys, and the joint model would spend minutes on the empty years between."""
    years = [tables[name][column].unique() for name, column in DATED_BY.items() if name in tables]
    newest = max(chain(*years), default=day.year)
    if day.year - newest > MOST_YEARS_AHEAD:
        raise MissingInputs(f"the data end in {newest}, over {MOST_YEARS_AHEAD} years before {day}; check the date")
