"""Fish that the last pin had and a newer one lacks, as when a programme's file turns over or is half entered."""

import polars as pl

from springrun.data.prepare.overlay import lay_over
from springrun.data.problems import listed
from springrun.data.schemas import WEEK_KEY, Tables

col = pl.col
FISH = {"catch": "count", "trials": "recaptured"}
REVISION = 0.1  # a week that falls by less than this share was corrected, and not lost
OF_THE_PUBLISHERS = "SRJPEdata"


def lost_weeks(old: Tables, new: Tables, wanted: pl.Expr) -> dict[str, pl.DataFrame]:
    """The old rows of `catch`, `trials` and `lengths`, for the weeks that have gone or have lost fish.

    Args:
        old: The tables of the last pin.
        new: Those of the next.
        wanted: Picks the seasons that the publishers have not withdrawn.
    """
    lost = {}
    for name, fish in FISH.items():
        both = old[name].join(new[name].select(*WEEK_KEY, now=fish), on=WEEK_KEY, how="left", maintain_order="left")
        fallen = col("now").fill_null(0) < (1 - REVISION) * col(fish)
        lost[name] = both.filter(wanted, fallen).drop("now")
    # The publishers' trials are reviewed, so one that they drop is withdrawn.
    lost["trials"] = lost["trials"].filter(~col("source").str.starts_with(OF_THE_PUBLISHERS))
    lost["lengths"] = old["lengths"].join(lost["catch"], on=WEEK_KEY, how="semi", maintain_order="left")
    return {name: rows for name, rows in lost.items() if rows.height}


def in_words(lost: Tables) -> str:
    """Such as "okie dam 2025, 20 weeks of catch with 2,178 fish"."""
    parts = []
    for name, fish in FISH.items():
        if name in lost:
            seasons = lost[name].group_by("site", "run_year", maintain_order=True).agg(pl.len(), col(fish).sum())
            parts += [
                f"{site} {year}, {weeks} weeks of {name} with {n:,} fish" for site, year, weeks, n in seasons.rows()
            ]
    return listed(parts, "; ")


def with_kept(tables: Tables, kept: Tables) -> dict[str, pl.DataFrame]:
    return {**tables, **{name: lay_over(name, tables[name], rows).rows for name, rows in kept.items()}}
