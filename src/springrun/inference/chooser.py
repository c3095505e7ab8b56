"""The one place that decides whether a shortcut may stand in for Stan."""

from dataclasses import dataclass
from typing import NamedTuple

from springrun.inference.programs import Program

NUTS = "nuts"  # the method of a fit that Stan samples


@dataclass(frozen=True)
class Shortcut:
    """A quicker way to the results of one program. tests/models/test_shortcuts.py holds each to that program."""

    method: str
    program: str  # its name in stan/
    sha256: str  # of the program that it was proved against

    def serves(self, program: Program) -> bool:
        return program.sha256 == self.sha256


class Choice(NamedTuple):
    """A program, and how its results are to be computed."""

    program: Program
    method: str

    @property
    def is_shortcut(self) -> bool:
        return self.method != NUTS


def choose(program: Program, shortcut: Shortcut, wanted: bool = True) -> Choice:
    """The shortcut, if the settings want it and the program is the one that it reproduces; otherwise Stan."""
    return Choice(program, shortcut.method if wanted and shortcut.serves(program) else NUTS)
