"""What a model declares about its Stan programs, so that they can be checked, copied, watched and announced."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from springrun.config.priors import StanModel, as_stan_data
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.inference.chooser import Shortcut
from springrun.inference.programs import Program


class Workload(NamedTuple):
    """Rough CPU seconds in Stan, with the default sampler on the embedded engine."""

    fits: float  # as a forecast needs them
    comparisons: float = 0.0  # what the model's own stage adds


@dataclass(frozen=True)
class Definition:
    group: str  # of the configuration
    packaged: Callable[[Any], str]  # the name in stan/ of the program that the group's settings call for
    workload: Callable[[Tables, Config], Workload]
    shortcuts: tuple[Shortcut, ...] = ()
    key: str = "program"
    priors_of_data: tuple[str, ...] = ()  # priors that shape the data, and that the program does not read
    is_fitted: Callable[[Config], bool] = lambda _: True  # for a model that its stage fits only on request

    def program(self, settings: StanModel) -> Program:
        return Program.chosen(self.packaged(settings), getattr(settings, self.key), settings.prior_numbers())

    def has_shortcut(self, program: Program) -> bool:
        return any(shortcut.serves(program) for shortcut in self.shortcuts)

    def is_edited(self, settings: StanModel) -> bool:
        program = self.program(settings)
        if any(shortcut.program == self.packaged(settings) for shortcut in self.shortcuts):
            return not self.has_shortcut(program)
        return program.sha256 != Program.named(self.packaged(settings)).sha256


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
