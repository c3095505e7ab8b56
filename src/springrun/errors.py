"""Errors that a user can act on. The command line prints them without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class SpringrunError(Exception):
    """Something is wrong with the inputs, the settings or the machine, and the message says how to mend it."""


class MissingInputs(SpringrunError):
    """The dataset lacks what a stage needs. The pipeline skips that stage and goes on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    options = sorted(choices)
    if near := get_close_matches(word, options, n=1):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(options)}." if options else "There are none to choose from."
