"""The few doubts that move a forecast most, each with its size."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from springrun.data.schemas import Tables
from springrun.models.forecast import headline
from springrun.report.names import WATER_YEARS, about
from springrun.report.summary import site_names
from springrun.results import cautions

col = pl.col
MOST_SHOWN = 5
LEAST_SHOWN = 0.05
RESTS_ON = {
    cautions.NO_RECAPTURES: "rests on trials with no recaptures",
    cautions.NO_TRIALS: "rests on traps whose efficiency has not been tested this season",
    cautions.CAP: "is held down by a cap on weekly abundance",
    cautions.OUTLYING_TRIAL: "is from traps where one outlying trial moves the total",
    cautions.EXTREME_EFFORT: "is from traps where one week of unusual hours moves the total",
    cautions.MOSTLY_FILLED: "is mostly from weeks that were not sampled",
    cautions.OUTSIDE_WINDOW: "is from traps that caught many fish outside the season's weeks",
    cautions.UNREAD_COLUMN: "is from files with a column that was not understood",
    cautions.PARTLY_CLIPPED: "may include unclipped hatchery fish",
    cautions.COUNTS_DAYS_APART: "is from traps whose hours between counts are not known",
    cautions.POOR_FIT: "is from traps whose catch the model cannot reproduce",
    cautions.WEAK_SHARE: "uses a spring-run share that did badly when tested",
    cautions.BORROWED_SHARE: "uses a spring-run share borrowed from elsewhere",
    cautions.ALL_RUNS: "counts Chinook of all runs",
    cautions.DOUBTFUL_ROUTE: "rests on a survival that may be far off",
    cautions.OVER_EGGS: "is from traps with more outmigrants than eggs",
    cautions.NEAR_EGGS: "is from traps with doubtfully many outmigrants for their eggs",
    cautions.FAILS_RETURNS: "is from tributaries whose past JPEs do not fit the adults that came back",
    cautions.NO_CATCH_YET: "uses no catch from this season",
}


@dataclass(frozen=True)
class Doubt:
    size: float  # the fish at stake, over the forecast
    title: str
    text: str


def largest_doubts(forecast: Tables) -> list[Doubt]:
    """Of the JPE, or without one, of the total at the traps."""
    if (figures := headline.stored_headline(forecast)).is_empty():
        return []
    places = forecast["tributaries"].drop_nulls("site")
    streams, median = dict(places.select("site", "stream").iter_rows()), figures["fish"][0]
    named = figures.with_columns(site_name=col("site").replace(site_names(forecast)))
    found = [
        *_scenarios(forecast.get("scenarios"), median),
        *_factors(figures, forecast.get("factors"), streams),
        *_left_out(named.filter(figure=headline.APART), median, headline.WIDER in figures["figure"]),
        *_rests_on(named.filter(figure=headline.PART)),
    ]
    return sorted((doubt for doubt in found if doubt.size >= LEAST_SHOWN), key=lambda doubt: -doubt.size)[:MOST_SHOWN]


def _scenarios(scenarios: pl.DataFrame | None, median: float) -> Iterator[Doubt]:
    for (kind,), rows in scenarios.group_by("kind", maintain_order=True) if scenarios is not None else []:
        low, high = (rows.sort("median").row(at, named=True) for at in (0, -1))
        size, span = (high["median"] - low["median"]) / median, f"{about(low['median'])} to {about(high['median'])}"
        if kind == "fry":
            if (others := rows["median"][1:].sort()).len():  # the first is the headline's own
                span = " to ".join(dict.fromkeys([about(others[0]), about(others[-1])]))
                yield Doubt(
                    size, "Fry survival is assumed", f"No tagged fish was a fry. Other assumptions give {span}."
                )
        elif kind == "water year":
            ends = " to ".join(WATER_YEARS[row["scenario"]] for row in (low, high))
            yield Doubt(size, "Flows still to come", f"By the kind of year, {ends}, it is {span}.")


def _factors(figures: pl.DataFrame, factors: pl.DataFrame | None, streams: dict[str, str]) -> Iterator[Doubt]:
    """How far eggs and returning adults move the JPE from the plain chain."""
    medians = dict(figures.select("figure", "fish").rows())
    if factors is None or factors["return_years"].sum() == 0 or headline.PLAIN_CHAIN not in medians:
        return
    plain = medians[headline.PLAIN_CHAIN]
    largest = factors.sort(col("median").log().abs()).row(-1, named=True)
    stream = streams[largest["site"]].title()
    text = (
        f"Traps and tags alone give {about(plain)}. Adults of earlier years multiply {stream}'s "
        f"part by {largest['median']:.1f}, on a judgement of how many young come back."
    )
    yield Doubt(abs(1 - plain / medians[headline.TOTAL]), "Returning adults set the level", text)


def _left_out(parts: pl.DataFrame, median: float, in_a_wider_total: bool) -> Iterator[Doubt]:
    """A wider total stands beside the headline, so its tributaries need no place here."""
    for row in parts.iter_rows(named=True):
        if row.get("at_least") is not None:
            text = f"Its trials recaptured no fish, so it adds an unknown number, at least {about(row['at_least'])}."
            yield Doubt(row["at_least"] / median, f"{row['site_name']} is left out", text)
        elif not in_a_wider_total:
            text = f"It would add about {about(row['fish'])}, and is too doubtful for the headline."
            yield Doubt(row["fish"] / median, f"{row['site_name']} is left out", text)


def _rests_on(parts: pl.DataFrame) -> Iterator[Doubt]:
    for code, words in RESTS_ON.items():
        own = parts.filter(pl.Series([code in cautions.codes(cell) for cell in parts["cautions"]], dtype=pl.Boolean))
        if own.height:
            share = float(own["share"].round(2).sum())  # as the table of parts shows them
            yield Doubt(share, ", ".join(own["site_name"]), f"{min(share, 1):.0%} of the forecast {words}.")
