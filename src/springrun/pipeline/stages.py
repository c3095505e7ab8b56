"""The stages: what each reads, and which model it calls. Models are imported only when they run."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.runner import Runner
from springrun.results.folder import StageFolder
from springrun.results.result import Posterior, Result

FITTING = ("seed", "engine", "sampler", "diagnostics")
TRAP = ("season", "exclusions", "capture")


@dataclass(frozen=True)
class Context:
    """All that a stage may see."""

    config: Config
    tables: Tables
    upstream: Mapping[str, StageFolder]
    runner: Runner

    def tables_of(self, stage: str) -> Tables:
        return self.upstream[stage].tables() if stage in self.upstream else {}

    def draws_of(self, stage: str) -> Mapping[str, Posterior]:
        return self.upstream[stage].draws


@dataclass(frozen=True)
class Stage:
    name: str
    run: Callable[[Context], Result] | None  # None for data and report, which are not models
    tables: tuple[str, ...]
    keys: tuple[str, ...]  # of the configuration
    needs: tuple[str, ...] = ()
    code: tuple[str, ...] = ()  # beside its own package and the shared ones
    needs_if: Mapping[str, Callable[[Config], bool]] = field(default_factory=dict)

    def upstream(self, config: Config) -> list[str]:
        return [*self.needs, *(name for name, wanted in self.needs_if.items() if wanted(config))]


def _capture(context: Context) -> Result:
    from springrun.models.capture.estimate import estimate_capture

    return estimate_capture(context.tables, context.config, context.runner)


def _abundance(context: Context) -> Result:
    from springrun.models.abundance.estimate import estimate_abundance

    return estimate_abundance(
        context.tables, context.tables_of("capture"), context.draws_of("capture"), context.config, context.runner
    )


def _stock_recruit(context: Context) -> Result:
    from springrun.models.stock_recruit.estimate import estimate_stock_recruit

    return estimate_stock_recruit(
        context.tables, context.tables_of("abundance"), context.config, context.runner, context.tables_of("p2s")
    )


def _p2s(context: Context) -> Result:
    from springrun.models.p2s.estimate import estimate_p2s

    return estimate_p2s(context.tables, context.config, context.runner)


def _timing(context: Context) -> Result:
    from springrun.models.timing.estimate import estimate_timing

    return estimate_timing(context.tables, context.tables_of("abundance"), context.config, context.runner)


def _forecast(context: Context) -> Result:
    from springrun.models.forecast.backtest import backtest
    from springrun.models.forecast.estimate import forecast_season

    result = forecast_season(context.tables, context.config, context.runner)
    stored = {name: (folder.tables(), folder.draws) for name, folder in context.upstream.items()}
    if stored:  # `springrun forecast` runs this stage alone
        backtest(context.tables, stored, context.config, context.runner, result)
    return result


def _egg(context: Context) -> Result:
    from springrun.models.egg.estimate import estimate_egg_survival

    return estimate_egg_survival(context.tables, context.config, context.runner, context.tables_of("abundance"))


_COUNTED = "models/abundance/counted.py"
_SPAWNING = ("sites", "adults", "covariates", "water_years")
_MODELS = (
    Stage(
        "capture",
        _capture,
        ("catch", "trials", "sites"),
        (*FITTING, *TRAP),
        code=("capture.stan", "capture_year_effects.stan"),
    ),
    Stage("abundance", _abundance, ("sites", "spring_run"), (*FITTING, "abundance"), ("capture",), ("abundance.stan",)),
    Stage("p2s", _p2s, _SPAWNING, (*FITTING, "p2s", "covariates", "selection"), code=("p2s.stan",)),
    Stage(
        "stock_recruit",
        _stock_recruit,
        (*_SPAWNING, "outmigrants"),
        (*FITTING, "stock_recruit", "covariates", "selection", "run"),
        ("abundance",),
        ("stock_recruit.stan", _COUNTED),
        {"p2s": lambda config: config.stock_recruit.filled_spawners},
    ),
    Stage(
        "timing",
        _timing,
        ("sites", "covariates"),
        (*FITTING, "timing", "season", "covariates", "run"),
        ("abundance",),
        ("timing.stan", _COUNTED),
    ),
    Stage(
        "forecast",
        _forecast,
        (*_SPAWNING, "catch", "trials", "spring_run", "outmigrants", "survival"),
        (*FITTING, *TRAP, "abundance", "stock_recruit", "timing", "forecast", "covariates", "selection", "run"),
        ("capture", "abundance", "stock_recruit", "timing"),
        ("models/capture", "models/abundance", "models/stock_recruit", "models/timing"),
    ),
    Stage(
        "egg",
        _egg,
        ("sites", "gauges", "redds", "juvenile_passage"),
        ("seed", "egg", "run"),
        code=(_COUNTED,),
        needs_if={"abundance": lambda config: config.egg.passage == "abundance"},
    ),
)
STAGES = {
    stage.name: stage
    for stage in (
        Stage("data", None, (), ("dataset", "season", "covariates", "covariate_source")),
        *_MODELS,
        Stage("report", None, (), (), ("data", *(model.name for model in _MODELS))),
    )
}


def with_needs(names: Iterable[str], config: Config) -> list[Stage]:
    """These stages and those they need, in running order."""
    wanted = {"data", *names}
    for name in wanted - set(STAGES):
        raise SpringrunError(f"There is no stage '{name}'. {suggest(name, STAGES)}")
    for stage in reversed(STAGES.values()):
        if stage.name in wanted:
            wanted.update(stage.upstream(config))
    return [stage for stage in STAGES.values() if stage.name in wanted]
