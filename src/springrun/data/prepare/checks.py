"""Checks across columns, rows and tables. Frames carry `_file` and `_row`."""

from collections.abc import Iterator
from difflib import get_close_matches

import polars as pl

from springrun.data.problems import Problem
from springrun.data.reading.grid import MAX_LISTED
from springrun.data.schemas import PREPARED, SCHEMAS, Tables
from springrun.errors import suggest

col = pl.col
_BETA_TOO_WIDE = (col("sd") > 0) & (col("sd") ** 2 >= col("mean") * (1 - col("mean")))
SITE_LEADERS = ("catch", "daily_catch", "outmigrants")  # the tables that say which traps there are
MAY_BE_EMPTY = (("gauges", "river_km"), ("releases", "site"), ("stock_recruit", "site"))  # parts of a key
RARER = 5  # a name with this many times fewer rows than a similar one may be a slip
_SWAPPED = "Check whether the two columns are swapped."
# table, column, the rows at fault, cause, remedy
RULES = [
    (
        "trials",
        "recaptured",
        col("recaptured") > col("released"),
        "recaptured ({recaptured}) is more than released ({released}) at {site}, {run_year}, week {week}",
        _SWAPPED,
    ),
    (
        "releases",
        "recaptured",
        col("recaptured") > col("released"),
        "recaptured ({recaptured}) is more than released ({released}) at {site}, {date}",
        _SWAPPED,
    ),
    *(
        (
            table,
            "share_passing",
            col("recaptured") > col("released") * col("share_passing"),
            "{recaptured} were recaptured, which is more than that share of the {released} released",
            "Give the share of the marked fish that pass the trap, caught or not.",
        )
        for table in ("trials", "releases")
    ),
    (
        "catch",
        "hours_fished",
        (col("count") > 0) & (col("hours_fished") == 0),
        "{count} fish were caught in zero hours",
        "Enter the hours, or leave them empty if they are unknown.",
    ),
    *(
        (table, "sd", _BETA_TOO_WIDE, "no proportion with mean {mean} can have this sd", "Give both as proportions.")
        for table in ("spring_run", "survival")
    ),
    (
        "tags",
        "travel_days",
        col("travel_days").is_not_null() & ~col("heard_at_entry"),
        "a fish that was not heard at entry has a travel time",
        "Empty the cell, or correct heard_at_entry.",
    ),
    (
        "juvenile_passage",
        "passage",
        (col("lower95") > col("passage")) | (col("upper95") < col("passage")),
        "passage is outside its own interval",
        "Check the order of the columns.",
    ),
]


def check_tables(tables: Tables, beneath: Tables | None = None) -> list[Problem]:
    """`beneath` is the dataset that these tables add to, whose names they may use."""
    return [
        *_rules(tables),
        *_repeated_keys(tables),
        *_fahrenheit(tables),
        *_names(tables, "site", beneath or {}),
        *_names(tables, "stream", beneath or {}),
        *_stray_names(tables),
        *_unknown_routes(tables, beneath or {}),
        *_tags_without_flow(tables),
    ]


def _rules(tables: Tables) -> Iterator[Problem]:
    for table, column, fault, cause, remedy in RULES:
        if table in tables:
            for row in tables[table].filter(fault).head(MAX_LISTED).iter_rows(named=True):
                yield Problem(row["_file"], cause.format(**row), remedy, row["_row"], column, str(row[column]))


def _repeated_keys(tables: Tables) -> Iterator[Problem]:
    for name, frame in tables.items():
        if key := list(SCHEMAS[name].key):
            keyed = frame.drop_nulls([column for column in key if (name, column) not in MAY_BE_EMPTY])
            firsts = keyed.with_columns(_first=pl.format("{}, row {}", "_file", "_row").first().over(key))
            for row in firsts.filter(~pl.struct(key).is_first_distinct()).head(MAX_LISTED).iter_rows(named=True):
                value = ", ".join(str(row[column]) for column in key if row[column] is not None)
                adds_up = name in ("catch", "trials", "lengths")
                remedy = (
                    "Keep one row, or add the two together if they are separate samples."
                    if adds_up
                    else "Keep one row."
                )
                yield Problem(row["_file"], f"this repeats {row['_first']}", remedy, row["_row"], "+".join(key), value)


def _fahrenheit(tables: Tables) -> Iterator[Problem]:
    for _, gauge in tables["gauges"].group_by("_file", "stream", maintain_order=True) if "gauges" in tables else []:
        for column in ("temp_mean_c", "temp_max_c"):
            warm = gauge.filter(col(column).is_between(32, 100))
            if warm.height > gauge[column].count() / 2:
                remedy = f"Convert them, or set +dataset.units.gauges.{column}=F."
                first = warm.row(0, named=True)
                yield Problem(
                    first["_file"],
                    "these temperatures look like Fahrenheit",
                    remedy,
                    first["_row"],
                    column,
                    str(first[column]),
                )


def _names(tables: Tables, column: str, beneath: Tables) -> Iterator[Problem]:
    """A name that the leading table lacks is an error if it looks like a misspelling, else a warning."""
    leaders = SITE_LEADERS if column == "site" else ("sites", "daily_catch")
    known = {name for table in leaders if table in tables for name in tables[table][column].drop_nulls().unique()}
    if column == "stream" and not known:  # without sites.csv, each site is its own stream
        known = {name for t in SITE_LEADERS if t in tables for name in tables[t]["site"].drop_nulls()}
    existing = set(beneath["sites"][column]) if "sites" in beneath else set()
    known = (known & set(tables["sites"][column]) if "sites" in tables else set()) | existing if existing else known
    for table, frame in tables.items():
        if (
            not known
            or (table in leaders and not existing)
            or table in ("recaptures", "visits")  # they may bear other names, and their joins have their own checks
            or column not in frame.columns
            or (column == "stream" and table == "yearling_cutoffs")
        ):
            continue
        own = set(frame[column].drop_nulls().unique())
        for row in (
            frame.filter(col(column).is_in(list(own - known)))
            .unique(column, keep="first", maintain_order=True)
            .iter_rows(named=True)
        ):
            near = get_close_matches(row[column], known - own, n=1, cutoff=0.8)
            hint = near or get_close_matches(row[column], known, n=1)
            remedy = f"Did you mean '{hint[0]}'?" if hint else "Check its spelling, or list it in sites.csv."
            yield Problem(
                row["_file"], f"no trap has this {column}", remedy, row["_row"], column, row[column], warning=not near
            )


def _stray_names(tables: Tables) -> Iterator[Problem]:
    """Within one table, a rare name that is close to a common one would split a trap's record in two."""
    listed = set(tables["sites"]["site"]) if "sites" in tables else set()
    for frame in (tables[name] for name in SITE_LEADERS if name in tables):
        sites = frame.drop_nulls("site").group_by("site").agg(col("_file", "_row").first(), pl.len())
        firsts = sites.sort("len", "site", descending=[True, False]).head(MAX_LISTED).rows()
        for site, file, row, count in firsts:
            common = [other for other, *_, rows in firsts if rows >= RARER * count]
            if site not in listed and (near := get_close_matches(site, common, n=1, cutoff=0.8)):
                remedy = f"Did you mean '{near[0]}'? If not, list it in sites.csv."
                yield Problem(file, f"this site has few rows ({count})", remedy, row, "site", site, warning=True)


def _unknown_routes(tables: Tables, beneath: Tables) -> Iterator[Problem]:
    tagged = {
        route for own in (tables, beneath) if "tags" in own for route in own["tags"]["route"].drop_nulls().unique()
    }
    if tagged and "routes" in tables:
        for row in tables["routes"].iter_rows(named=True):
            column = "like_route" if row.get("like_route") else "route"
            known = "routes" in beneath and beneath["routes"].filter(site=row["site"], **{column: row[column]}).height
            if row[column] not in tagged and not known:
                cause, remedy = "no fish was tagged on this route", suggest(row[column], tagged)
                yield Problem(row["_file"], cause, remedy, row["_row"], column, row[column])


def _tags_without_flow(tables: Tables) -> Iterator[Problem]:
    if "tags" not in tables or "river_flows" not in tables:
        return
    month = ["year", "month"]
    dated = tables["tags"].drop_nulls("date").with_columns(year=col("date").dt.year(), month=col("date").dt.month())
    flows = PREPARED["river_flows"].conform(tables["river_flows"]).drop_nulls("peak_flow_cfs")
    own_gauge = col("route").is_in(flows["route"].drop_nulls().to_list())
    dated = dated.with_columns(route=pl.when(own_gauge).then("route"))
    lost = dated.join(flows, on=[*month, "route"], how="anti", nulls_equal=True, maintain_order="left")
    for row in lost.unique(month, keep="first", maintain_order=True).iter_rows(named=True):
        cause = "river_flows has no peak flow for this month, so its fish are left out of survival"
        yield Problem(row["_file"], cause, "Add the month.", row["_row"], "date", str(row["date"]), warning=True)
