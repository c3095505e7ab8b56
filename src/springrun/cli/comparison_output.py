"""Ranked models in the terminal, within 100 columns."""

import textwrap

import polars as pl

from springrun.cli.output import say, show
from springrun.inference.diagnostics import OK

col = pl.col
WIDTH, LONGEST_MODEL = 100, 28
SHORT = {"difference": "diff", "stacking_weight": "weight"}


def show_ranking(frame: pl.DataFrame, top: int) -> None:
    """The settings that differ stand once, under the table, and each row has their number."""
    first, rows = frame.row(0, named=True), frame.head(top)
    place = first.get("site_name") or first.get("site")
    title = ", ".join(
        filter(None, [first["stage"], first["dataset"], place, first.get("method"), first.get("held_out")])
    )
    held_out = f", {first['n']:,.0f} held out" if first.get("n") else ""
    settings = rows["settings"].fill_null("the defaults").to_list() if "settings" in rows.columns else []
    numbers = {text: at for at, text in enumerate(dict.fromkeys(settings), 1)}
    scores = frame.columns[frame.columns.index("difference") - 1 : frame.columns.index("verdict")]
    table = rows.select(
        model=pl.Series([_shortened(name) for name in rows["model"]]),
        **({"variant": pl.Series([numbers[text] for text in settings])} if numbers else {}),
        **{SHORT.get(name, name): pl.Series([_two_places(value) for value in rows[name]]) for name in scores},
        verdict="verdict",
    )
    show(table, textwrap.fill(title + held_out, WIDTH), numbers=table.columns[1:-1])
    for text, number in numbers.items():
        say_wrapped(f"variant {number}: {text}")
    if (rows["convergence"] != OK).any():
        say_wrapped(f"Convergence: {', '.join(rows['convergence'].unique().sort())}. --csv gives each row's.")
    if frame.height > top:
        say(f"...and {frame.height - top} more; --top {frame.height} shows them all.")


def _shortened(name: str) -> str:
    """Both ends are kept, since a pair of covariates differs at either."""
    half = LONGEST_MODEL // 2
    return name if len(name) <= LONGEST_MODEL else f"{name[: half - 1]}…{name[-half:]}"


def _two_places(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def say_wrapped(text: str) -> None:
    say(textwrap.fill(text, WIDTH, subsequent_indent="  ", break_on_hyphens=False))
