"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Words = Annotated[
    list[str] | None,
    typer.Argument(metavar="[STAGE]... [KEY=VALUE]...", help="Stages (all by default), and Hydra overrides."),
]
Overrides = Annotated[list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="Hydra overrides.")]
Out = Annotated[Path | None, typer.Option(help="Write here, not to a new folder under outputs/.")]


def split_words(words: list[str] | None) -> tuple[list[str], list[str]]:
    """Stage names, and overrides."""
    overrides = [word for word in words or [] if "=" in word or word.startswith("~")]
    return [word for word in words or [] if word not in overrides], overrides
