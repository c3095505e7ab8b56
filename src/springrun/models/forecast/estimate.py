"""The forecast's one path: what is known, what earlier seasons teach, the season so far, each trap, the Delta."""

from dataclasses import dataclass, replace
from datetime import date

from springrun.config.inputs import SpawnerSet
from springrun.config.schema import Config
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.errors import MissingInputs
from springrun.jobs.runner import Runner
from springrun.models.forecast.checks import with_checks
from springrun.models.forecast.delta import AtDelta, to_delta
from springrun.models.forecast.history import History, learn
from springrun.models.forecast.known import Known, as_known
from springrun.models.forecast.methods.patterns import find_patterns
from springrun.models.forecast.outlook import TrapForecast, forecast_trap
from springrun.models.forecast.so_far import ThisSeason, this_season
from springrun.models.jpe import Traps, choose_traps
from springrun.results.result import Result


@dataclass(frozen=True)
class Forecast:
    known: Known
    traps: Traps
    history: History
    now: ThisSeason
    at_traps: dict[str, TrapForecast]
    delta: AtDelta
    spawner_sets: list[SpawnerSet] | None


def forecast_on(day: date, tables: Tables, config: Config, runner: Runner) -> Forecast:
    known = as_known(tables, day, config)
    traps = choose_traps(known.tables, config.forecast.sites, config.jpe.separate_sites)
    sites = [*traps.tributaries, *traps.mainstem]
    history = learn(known, sites, config, runner)
    if all(trap.annual.is_empty() for trap in history.traps.values()):
        raise _too_few_seasons(known)  # which spares fitting the season so far
    return forecast_from(known, traps, history, this_season(known, history, config, runner), config)


def _too_few_seasons(known: Known) -> MissingInputs:
    return MissingInputs(f"no tributary has enough earlier seasons for a forecast as of {known.day}")


def forecast_from(known: Known, traps: Traps, history: History, now: ThisSeason, config: Config) -> Forecast:
    """The steps that fit nothing."""
    patterns = find_patterns(known, history, config)
    at_traps = {
        site: found for site in history.traps if (found := forecast_trap(site, known, history, patterns, now, config))
    }
    if not at_traps:
        raise _too_few_seasons(known)
    delta = to_delta(at_traps, traps, known, history, config)
    return Forecast(known, traps, history, now, at_traps, delta, config.stock_recruit.sets)


def forecast_season(tables: Tables, config: Config, runner: Runner | None = None) -> Result:
    """Forecast the season under way on `config.forecast.as_of`, or the next one, from what was known that day.

    Gives the tables `forecast`, `jpe`, `scenarios`, `uncertainty`, `dates`, `weekly`, `so_far` and `tributaries`.
    """
    from springrun.models.forecast.summaries import summarise

    if (day := config.forecast.as_of or Season.of(config.season).last_sampled_day(tables["catch"])) is None:
        raise MissingInputs("there is no catch to date the forecast by; set forecast.as_of")
    forecast = forecast_on(day, tables, config, runner or Runner())
    checked = with_checks(forecast.delta, forecast.traps, forecast.known, forecast.history, config)
    return summarise(replace(forecast, delta=checked))
