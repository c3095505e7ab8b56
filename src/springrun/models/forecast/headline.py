"""headline.csv: the figures that the brief, the report and the terminal all quote. None of them works out its own."""

from collections.abc import Iterator

import polars as pl

from springrun.data.schemas import Tables
from springrun.results.result import Row

col = pl.col
TOTAL, WIDER, PLAIN_CHAIN, LAST_SEASON = "total", "wider_total", "traps_and_tags", "last_season"
PART, APART = "part", "apart"  # a tributary that is in the total, and one that is not
COLUMNS = {
    **dict.fromkeys(("figure", "site", "place", "run"), pl.String),
    "season": pl.Int64,
    **dict.fromkeys(("fish", "q10", "q90", "at_least", "share", "share_passed"), pl.Float64),
    **dict.fromkeys(("half_by", "half_by_q10", "half_by_q90"), pl.Date),
    **dict.fromkeys(("lacks", "filled", "fry_assumption", "cautions", "convergence"), pl.String),
}


def headline_table(forecast: Tables) -> pl.DataFrame:
    """From a forecast's other tables. It is of the JPE, or with no survival, of the total at the traps.

    A part's `fish` is its share of the total, as in accounting.csv, so that the parts add up. Every other figure's is
    its median. `share_passed` is of the fish at the trap, by the forecast's date.
    """
    rows = [{name: row.get(name) for name in COLUMNS} for row in _figures(forecast)]
    return pl.DataFrame(rows, COLUMNS)


def stored_headline(forecast: Tables) -> pl.DataFrame:
    """An earlier release stored none."""
    return forecast["headline"] if "headline" in forecast else headline_table(forecast)


def _figures(forecast: Tables) -> Iterator[Row]:
    if "forecast" not in forecast:
        return
    preferred = forecast["forecast"].filter("preferred")
    sums = {row["model"]: row for row in preferred.to_dicts()}
    model = "jpe" if "jpe" in sums else "total"
    if model not in sums:
        return
    shared = {"place": "the Delta" if model == "jpe" else "the traps", "season": sums[model]["run_year"]}

    def figure(name: str, row: Row, **more: object) -> Row:
        return row | shared | {"figure": name, "site": None, "fish": row["median"]} | more

    yield figure(TOTAL, sums[model], **_halfway(forecast, "total"))
    for name, own in ((WIDER, f"{model}_with_separate"), (PLAIN_CHAIN, f"{model}_traps_and_tags")):
        if own in sums:
            yield figure(name, sums[own])
    if model == "jpe" and "past" in forecast:
        last = forecast["past"].row(-1, named=True)
        if last["lacks"] == sums[model]["lacks"]:  # or it is not of the same tributaries
            yield figure(LAST_SEASON, last, season=last["season"])

    traps = forecast["tributaries"].drop_nulls("site")
    summed = traps.filter(col(f"in_{model}"))["site"] if f"in_{model}" in traps.columns else traps["site"]
    rows = (forecast["jpe"] if model == "jpe" else preferred).join(traps, on="site", how="semi", maintain_order="left")
    parts = [
        figure(PART, row, site=row["site"], **_accounted(forecast, row, model))
        for row in rows.to_dicts()
        if row["site"] in summed
    ]
    whole = sum(row["fish"] for row in parts)
    for row in sorted(parts, key=lambda row: -row["fish"]):
        yield row | {"share": row["fish"] / whole if whole else None} | _halfway(forecast, row["site"])
    for row in rows.filter(~col("site").is_in(summed.to_list())).to_dicts():
        yield figure(APART, row, site=row["site"], **_halfway(forecast, row["site"]))


def _accounted(forecast: Tables, row: Row, model: str) -> Row:
    if "accounting" not in forecast:
        return {}
    own = forecast["accounting"].filter(site=row["site"])
    passed, at_trap = float(own.filter(col("part") != "to_come")["at_trap"].sum()), float(own["at_trap"].sum())
    fish = own["at_delta"].sum() if model == "jpe" else at_trap
    return {"fish": fish, "share_passed": passed / at_trap if at_trap else None}


def _halfway(forecast: Tables, site: str) -> Row:
    """The day by which half have entered the Delta, at the earliest."""
    found = pl.DataFrame()
    if "halfway" in forecast:
        found = forecast["halfway"].filter(scenario="expected", site=site)
    elif "dates" in forecast and site == "total":
        found = forecast["dates"].filter(model="jpe", percent_passed=50)
    if found.is_empty():
        return {}
    return found.select(half_by="median", half_by_q10="q10", half_by_q90="q90").row(0, named=True)
