"""What a model declares: its Stan program, how rows become that program's data, and which rows are held out."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import polars as pl

from springrun.config.priors import StanModel, as_stan_data
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, Recipe, Shortcut, StanData


class Workload(NamedTuple):
    """Rough CPU seconds in Stan, with the default sampler on the embedded engine."""

    fits: float  # as a forecast needs them
    comparisons: float = 0.0  # what the model's own stage adds


@dataclass(frozen=True, eq=False)
class Model:
    """A Stan program, and what springrun must know to fit it, hold data out of it, and rank its variants.

    `springrun new NAME` writes a whole example. A model of your own needs the arguments down to `rows`.

    Args:
        name: Of its group of settings in conf/, and of its stage.
        stan_data: Takes the rows to fit, and the rows to score and predict (the cases), and gives the program's data.
        parameters: Those to report, each with the name of its dimension, or None for a single number. The dimension
            "covariate" is labelled by the model's covariates.
        observed: The column that the program predicts.
        held_out: The column whose values are left out one at a time, such as "year".
        unit: The column whose values are fitted apart, such as "site". By default, all rows are fitted together.
        tables: The input tables that `rows` reads, such as "adults".
        rows: Takes those tables by name, with the model's own under its name, and gives the rows to model. By
            default they are its own table.
        generated: What the program gives for each case.
        tuning: What is known about sampling the program.
        program_name: Takes the group's settings, and gives the name in stan/ of a packaged model's program.
        program_setting: The setting that may give another program's path.
        shortcuts: Quicker ways to the packaged programs' results, from the model's fast/ folder.
        workload: Takes the input tables and the config, and says how long an edited program would take.
        priors_of_data: Priors that shape the data, and that the program does not read.
        is_fitted: Takes the config, for a model that its stage fits only on request.

    Examples:
        >>> MODEL = Model("growth", stan_data, {"a": None, "b": "covariate"}, observed="length_mm", held_out="year")
    """

    name: str
    stan_data: Callable[..., StanData]
    parameters: Mapping[str, str | None] = field(default_factory=dict)
    _: KW_ONLY
    observed: str = ""
    held_out: str = ""
    unit: str | None = None
    tables: tuple[str, ...] = ()
    rows: Callable[[Tables], pl.DataFrame] | None = None

    generated: tuple[str, ...] = ("log_lik", "predicted")
    tuning: Tuning = field(default_factory=Tuning)
    program_name: Callable[[Any], str] | None = None
    program_setting: str = "program"
    shortcuts: tuple[Shortcut, ...] = ()
    workload: Callable[[Tables, Config], Workload] = lambda _tables, _config: Workload(1.0)
    priors_of_data: tuple[str, ...] = ()
    is_fitted: Callable[[Config], bool] = lambda _config: True

    def settings(self, config: Config) -> Any:
        """Its group of settings."""
        return getattr(config, self.name)

    def packaged(self, settings: StanModel) -> str:
        """The name in stan/ of the program that these settings call for."""
        return self.program_name(settings) if self.program_name else self.name

    def program(self, settings: StanModel) -> Program:
        """The program that these settings choose, with their priors."""
        path = getattr(settings, self.program_setting)
        return Program.chosen(self.packaged(settings), path, settings.prior_numbers())

    def shortcut_for(self, program: Program) -> Shortcut | None:
        """The one that was proved against this very program. An edited program has none."""
        return next((shortcut for shortcut in self.shortcuts if shortcut.sha256 == program.sha256), None)

    def is_edited(self, settings: StanModel) -> bool:
        """Whether these settings choose another program than the packaged one, where there is one."""
        program, name = self.program(settings), self.packaged(settings)
        if any(shortcut.program == name for shortcut in self.shortcuts):
            return self.shortcut_for(program) is None
        return Program.is_packaged(name) and program.sha256 != Program.named(name).sha256

    def recipe(self, config: Config, seed: int, settings: StanModel | None = None, shortcut: bool = True) -> Recipe:
        """A recipe that lacks only its data.

        Args:
            config: It gives the engine, the sampler and the limits.
            seed: From `seed_for`.
            settings: By default, the model's group in `config`.
            shortcut: Whether a shortcut may stand in for Stan.
        """
        program = self.program(settings or self.settings(config))
        return Recipe(
            program=program,
            data={},
            seed=seed,
            fitter=Fitter.of(config),
            parameters=self.parameters,
            group=self.name,
            tuning=self.tuning,
            shortcut=self.shortcut_for(program) if shortcut else None,
        )


def check_priors(group: str, settings: StanModel, programs: list[Program], read_elsewhere: set[str]) -> None:
    """A prior that was changed or added must be read by one of the group's programs, or it would do nothing."""
    defaults, numbers = settings.default_priors(), settings.prior_numbers()
    for name, prior in settings.priors.items():
        if prior == defaults.get(name) or name in read_elsewhere:
            continue
        data = as_stan_data({name: numbers[name]})
        if not any(program.mentions(variable) for program in programs for variable in data):
            files = " or ".join(program.file for program in programs)
            advice = "" if name in defaults else f" {suggest(name, defaults)}"
            raise SpringrunError(
                f"{group}.priors.{name} has no effect: {files} does not read {', '.join(data)}.{advice}"
            )
