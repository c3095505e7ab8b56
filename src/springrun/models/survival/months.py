"""What each route's river was like in each month: `river_flows`, with any yearly covariates spread over its months.

A row with no route is of every route. A route that has its own rows of a column takes none of the others', since two
gauges need not be on one scale.
"""

from collections.abc import Iterable

import polars as pl

from springrun.data.schemas import PREPARED, Tables

col = pl.col
FLOW = "peak_flow_cfs"
SCHEMA = PREPARED["river_flows"]


def river_months(tables: Tables, names: Iterable[str], years_since_spawning: int) -> pl.DataFrame:
    """`river_flows`, with rows for each of these `names` that only the covariates table has.

    A brood year's value holds through the water year in which its young leave.
    """
    parts = [SCHEMA.conform(tables["river_flows"])]
    yearly = tables.get("covariates", PREPARED["covariates"].empty()).drop_nulls("value")
    months = pl.DataFrame({"month": range(1, 13)})
    for name in [name for name in names if name in yearly["covariate"] and name not in parts[0].columns]:
        own = yearly.filter(covariate=name).join(_streams_of_routes(tables), on="stream")
        nearest = own.filter(col("order") == col("order").min().over("route"))
        by_year = nearest.group_by("route", "year").agg(col("value").sort().mean().alias(name))
        calendar_year = col("year") + years_since_spawning - (col("month") >= 10).cast(pl.Int64)
        parts.append(by_year.join(months, how="cross").with_columns(year=calendar_year).sort("route", "year", "month"))
    return pl.concat(parts, how="diagonal")


def _streams_of_routes(tables: Tables) -> pl.DataFrame:
    """By `order`: a stream of the route's own name, that of its mainstem traps, and those of its other traps."""
    routes = pl.concat([tables[name].select("route") for name in ("tags", "routes") if name in tables]).unique()
    traps = tables["routes"].join(tables["sites"], on="site")
    of_traps = traps.select("route", "stream", order=pl.when("mainstem").then(1).otherwise(2))
    return pl.concat([routes.with_columns(stream="route", order=0), of_traps]).unique()


def has_own(months: pl.DataFrame, route: str, column: str) -> bool:
    return months.filter(route=route)[column].count() > 0


def on_route(months: pl.DataFrame, route: str, column: str) -> pl.DataFrame:
    """`year`, `month` and one `column`, in the months that have it."""
    which = col("route") == route if has_own(months, route, column) else col("route").is_null()
    return months.filter(which).select("year", "month", column).drop_nulls()


def main_route(river_flows: pl.DataFrame) -> str | None:
    """None where some flows are of every route. Otherwise, the route with the longest record stands for the river."""
    flows = SCHEMA.conform(river_flows).drop_nulls(FLOW)
    if flows.is_empty() or flows["route"].has_nulls():
        return None
    return str(flows["route"].mode().min())


def main_gauge(river_flows: pl.DataFrame) -> pl.DataFrame:
    """`year`, `month` and `peak_flow_cfs`, of the gauge by which a season is wet or dry."""
    return on_route(SCHEMA.conform(river_flows), main_route(river_flows) or "", FLOW)
