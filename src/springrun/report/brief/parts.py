"""Each part of the brief, from the forecast's tables to what its template shows."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

import polars as pl

from springrun.data.schemas import Tables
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
    "remainder": "These together, and the noise of simulation",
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


def last_season(tables: Tables, headline: Row | None) -> Row | None:
    """None unless its total is of the same tributaries as the headline's."""
    if "past" not in tables or headline is None:
        return None
    last = tables["past"].row(-1, named=True)
    return last if last["lacks"] == headline["lacks"] else None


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


def age_of_the_catch(tables: Tables, names: Names) -> list[str]:
    summed = tables["tributaries"].filter("in_total")
    counted = set(tables["so_far"]["site"]) if "so_far" in tables else set()
    if not counted & set(summed["site"]):
        return ["No trap has enough catch this season yet, so it rests on spawners and earlier years alone."]
    waiting = [names[site] for site in summed["site"] if site not in counted]
    return [f"There is too little catch to use yet from {', '.join(waiting)}."] if waiting else []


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
    """Each row's name, the week by whose end half have entered, and the range of that week."""
    if "delta_entry" not in tables:
        return []
    entry, summed = tables["delta_entry"], tables["tributaries"].filter("in_jpe")["site"]
    scenarios = {"expected": "All tributaries", "past_seasons": "Past seasons", "fry_rear": "If fry rear on the way"}
    scenarios |= {kind: f"If the rest of the year is {WATER_YEARS[kind]}" for kind in ("C", "W")}
    groups = {label: entry.filter(scenario=scenario, site="total") for scenario, label in scenarios.items()}
    groups |= {names[site]: entry.filter(scenario="expected", site=site) for site in summed}
    return [
        (label, _half_by(rows, "share_entered"), f"{_half_by(rows, 'share_q90')} to {_half_by(rows, 'share_q10')}")
        for label, rows in groups.items()
        if rows.height
    ]


def _half_by(weeks: pl.DataFrame, share: str) -> str:
    reached = weeks.filter(col(share) >= 0.5)["week_start"]
    return day_and_month(reached[0] + timedelta(days=6), short=True) if len(reached) else "later"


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
        "causes": [(labels[cause], _signed(fish)) for cause, fish in known.select("cause", "change").rows() if fish],
    }


def _signed(fish: float) -> str:
    sign = "+" if fish > 0 else "\N{MINUS SIGN}"
    return sign + about(abs(fish)) if abs(fish) >= 0.5 else "0"


def accounts(tables: Tables, names: Names) -> list[Row]:
    """A row for each tributary, the largest first, and last their total."""
    if "accounting" not in tables:
        return []
    amounts = {
        f"{place}_{part}": pl.when(own.count() > 0).then(own.sum())
        for place in ("at_trap", "at_delta")
        for part in ("so_far", "to_come")
        for own in [col(place).filter(part=part)]
    }
    rows = tables["accounting"].cast({"at_delta": pl.Float64, "spawners": pl.Float64})
    whole = pl.when(col("at_delta").count() > 0).then(col("at_delta").sum()).otherwise(col("at_trap").sum())
    by_site = (
        rows.group_by("site")
        .agg(col("spawners").first(), **amounts, whole=whole)
        .sort("whole", "site", descending=True)
    )
    total = rows.select(**amounts, whole=whole).row(0, named=True)
    named = [row | {"name": names[row["site"]]} for row in by_site.to_dicts()]
    return [*named, total | {"name": "Total", "spawners": None}]


def apart(tables: Tables, names: Names) -> list[str]:
    """The tributaries that are forecast, and are not in the total."""
    if "jpe" not in tables:
        return []
    outside = tables["jpe"].join(
        tables["tributaries"].filter(~col("in_jpe")), on="site", how="semi", maintain_order="left"
    )
    return [
        f"{names[row['site']]}, "
        + (f"at least {about(row['at_least'])}" if row["at_least"] else f"about {about(row['median'])}")
        for row in outside.to_dicts()
    ]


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
