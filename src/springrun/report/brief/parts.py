"""Each part of the brief, from the forecast's tables to what its template shows."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

from springrun.data.schemas import Tables
from springrun.models.forecast.headline import PART
from springrun.report.names import WATER_YEARS, about, chance_in_words, day_and_month
from springrun.results.result import Row

col = pl.col
Names = Mapping[str, str]  # by site
WEEKS_SHOWN, WORK_SHOWN = 6, 4
LEAST_NARROWING = 0.5  # per cent; less cannot be told from none
CAUSES = {
    "catch": "New catch",
    "trials": "New tests of trap efficiency",
    "revisions": "Corrections to earlier data",
    "flow": "River flow",
    "genotypes": "New genetic results",
    "spawners": "Counts of adults",
    "settings": "A change of method",
    "time": "The passing of time",
    "remainder": "The noise of simulation",
}
INPUTS = {
    "catch": "catch",
    "trials": "tests of trap efficiency",
    "flow": "flow",
    "genotypes": "genetic results",
    "spawners": "counts of spawners",
}
WORK = {
    "trial": "Release {fish:,} marked fish to test the trap at {name}",
    "genotypes": "Genotype {fish:,} fish from {name}",
    "tags": "Release {fish:,} tagged smolts at {name}",
}


def chances(tables: Tables) -> list[str]:
    lines = []
    for row in tables["thresholds"].to_dicts() if "thresholds" in tables else []:
        if row["quantity"] == "share_entered":
            how = "if fry rear on the way" if row["scenario"] == "fry_rear" else "if no fish lingers"
            event = f"{100 * row['threshold']:g}% or more have entered the Delta by {day_and_month(row['by'])}, {how}"
        else:
            event = f"the total reaches {row['threshold']:,.0f}"
        lines.append(f"The chance that {event}: {chance_in_words(row['chance'])}.")
    return lines


def _ages_of_the_total(tables: Tables) -> pl.DataFrame:
    summed = tables["tributaries"].filter("in_total")["site"].to_list()
    return tables["ages"].filter(col("site").is_null() | col("site").is_in(summed))


def ages_in_words(tables: Tables) -> list[str]:
    """The last date of each kind of input, at any trap in the total."""
    if "ages" not in tables:
        return []
    newest = _ages_of_the_total(tables).group_by("input", maintain_order=True).agg(col("last_date").max())
    return [f"{INPUTS[name]}, {_dated(name, day)}" for name, day in newest.rows()]


def stale_in_words(tables: Tables, names: Names) -> list[str]:
    if "ages" not in tables:
        return []
    lines = []
    for (name,), rows in _ages_of_the_total(tables).filter("stale").group_by("input", maintain_order=True):
        everywhere = "the Sacramento" if name == "flow" else "every trap"
        places = [
            f"{names.get(site, everywhere)} ({_dated(name, day)})" for site, day in rows["site", "last_date"].rows()
        ]
        lines.append(f"{INPUTS[name]} at {', '.join(places)}")
    return lines


def _dated(name: str, day: date) -> str:
    return str(day.year) if name == "spawners" else f"{day_and_month(day, short=True)} {day.year}"


def coming_weeks(tables: Tables, day: date) -> list[Row]:
    if "delta_entry" not in tables:
        return []
    total = tables["delta_entry"].filter(col("week_start") > day - timedelta(days=6), site="total")
    rearing = total.filter(scenario="fry_rear").select("week_start", with_rearing="share_entered")
    return (
        total.filter(scenario="expected")
        .join(rearing, on="week_start", maintain_order="left")
        .head(WEEKS_SHOWN)
        .to_dicts()
    )


def halfway(tables: Tables, names: Names) -> list[tuple[str, str, str]]:
    """Each row's name, the day by which half have entered, and the range of that day."""
    if "halfway" not in tables:
        return []
    scenarios = {"expected": "All tributaries", "past_seasons": "Past seasons", "fry_rear": "If fry rear on the way"}
    scenarios |= {kind: f"If the rest of the year is {WATER_YEARS[kind]}" for kind in ("C", "W")}
    labels = {(scenario, "total"): label for scenario, label in scenarios.items()}
    labels |= {("expected", site): names[site] for site in tables["headline"].filter(figure=PART)["site"]}
    days = {
        (scenario, site): [day_and_month(day, short=True) for day in own]
        for scenario, site, *own in tables["halfway"].select("scenario", "site", "median", "q10", "q90").rows()
    }
    return [(label, days[key][0], " to ".join(days[key][1:])) for key, label in labels.items() if key in days]


def change(tables: Tables) -> dict[str, Any] | None:
    if "change" not in tables:
        return None
    rows = tables["change"]
    known = rows.filter("moved").drop_nulls("change").sort(col("cause") == "remainder", -col("change").abs())
    divided = rows["change"].null_count() == 0
    labels = CAUSES if divided else CAUSES | {"remainder": "Could not be divided"}
    first = rows.row(0, named=True)
    return {
        "since": first["since"],
        "before": first["before"],
        "by": _signed(first["now"] - first["before"]),
        "causes": [
            (labels[cause], _signed(fish)) for cause, fish in known.select("cause", "change").rows() if abs(fish) >= 0.5
        ],
    }


def _signed(fish: float) -> str:
    sign = "+" if fish > 0 else "\N{MINUS SIGN}"
    return sign + about(abs(fish)) if abs(fish) >= 0.5 else "0"


def field_work(tables: Tables, names: Names) -> list[tuple[str, float]]:
    rows = (
        tables["field_work"].filter(col("narrowing_rel") >= LEAST_NARROWING).to_dicts()
        if "field_work" in tables
        else []
    )
    return [
        (WORK[row["action"]].format(fish=row["fish"], name=names[row["site"]]), row["narrowing_rel"])
        for row in rows[:WORK_SHOWN]
    ]
