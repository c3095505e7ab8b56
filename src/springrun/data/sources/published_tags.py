"""The published acoustic tags and monthly flows, and each trap's way to the Delta."""

from collections.abc import Mapping
from pathlib import Path

import polars as pl

from springrun.data.sources.published_flows import COLUMNS
from springrun.data.sources.r_files import read_columns, read_r

col = pl.col
WOODSON_TO_ENTRY_KM = 258
# Irvine Finch lies below Woodson Bridge but carries Red Bluff's distance. Upper Butte is at the Butte trap.
CORRECTED_KM = {"IrvineFinch_Rel": 229.0, "UpperButte_RST_Rel": 202.0}
TRIBUTARY_ROUTES = {"1": "butte", "2": "feather"}
# River km to Delta entry. docs/survival.md has the sources.
ROUTES_KM = {
    "sacramento": {
        "ucc": 383,
        "lcc": 372,
        "ubc": 351,
        "lbc": 351,
        "mill creek": 284,
        "deer creek": 276,
        "tisdale": 100,
        "knights landing": 51,
    },
    "butte": {"okie dam": 202},
    "feather": {
        "steep riffle": 132,
        "eye riffle": 131,
        "gateway riffle": 130,
        "herringer riffle": 108,
        "live oak": 102,
        "sunset pumps": 95,
        "lower feather river": 61,
    },
    "yuba": {"hallwood": 90},
}
LIKE_ROUTE = {"yuba": "feather"}
YUBA_RELEASE_KM, YUBA_TAGGED_MM = 112.0, 90.0  # its fish have no lengths on record
# Each kind of fish's origin and run. A wild fish's run is by its length and date, or by its creek.
FISH_TYPES = {
    "^cnfh fall": ("hatchery", "fall"),
    "^frh spring": ("hatchery", "spring"),
    "^lad_fall": ("wild", "fall"),
    "^lad_spring": ("wild", "spring"),
    "^butte spring": ("wild", "spring"),
    "^(millck|buttec|butte creek)": ("wild", "unassigned"),
}
# For each route: its gauge's `stream` and `site_group` among the monthly flows, and its group among the temperatures.
GAUGES = {
    "sacramento": ("sacramento river", "knights landing", "knights landing"),
    "butte": ("butte creek", None, "butte creek"),
    "feather": ("feather river", None, "upper feather hfc"),
    "yuba": ("yuba river", None, "yuba river"),
}
POSSIBLE_C = (1, 35)
FIRST_YEAR = 1994  # of the Sacramento's monthly flows
ROUTE_CAUTIONS = {"hallwood": "survival rests on three May releases, and in two of them no fish reached the Delta"}


def read_tag_tables(files: Mapping[str, Path], sites: pl.DataFrame, notes: list[str]) -> dict[str, pl.DataFrame]:
    rows = [
        (site, route, km, ROUTE_CAUTIONS.get(site), LIKE_ROUTE.get(route))
        for route, own in ROUTES_KM.items()
        for site, km in own.items()
    ]
    routes = pl.DataFrame(rows, ["site", "route", "distance_km", "caution", "like_route"], orient="row")
    notes.append(f"The Yuba's tagged fish have no lengths, and are taken as {YUBA_TAGGED_MM:g} mm.")
    return {
        "tags": pl.concat([_tags(files), _yuba_tags(files)], how="diagonal"),
        "routes": routes.join(sites, on="site", how="semi"),
        "river_flows": pl.concat([_river_flows(files["river_flows"], notes), _by_route(files)], how="diagonal"),
    }


def _text_table(path: Path) -> pl.DataFrame:
    return pl.read_csv(path, null_values="NA", infer_schema=False, glob=False)


def _tags(files: Mapping[str, Path]) -> pl.DataFrame:
    sacramento = _text_table(files["sacramento_tags"]).with_columns(
        route=pl.lit("sacramento"), km=col("dist_rlwoodson").cast(pl.Float64) + WOODSON_TO_ENTRY_KM
    )
    others = _text_table(files["tributary_tags"]).with_columns(
        route=col("trib_ind").replace_strict(TRIBUTARY_ROUTES), km=col("dist_rlsac").cast(pl.Float64)
    )
    fish = pl.concat([sacramento, others], how="diagonal").join(_travel_days(files), on="FishID", how="left")
    return fish.select(
        "route",
        "travel_days",
        study=col("StudyID").str.to_lowercase(),
        release_site=col("release_location").str.to_lowercase(),
        date=col("fish_release_date").str.split(" ").list.first().str.to_date("%m/%d/%Y"),
        fork_length_mm=col("fish_length").cast(pl.Float64),
        distance_km=col("release_location").replace_strict(CORRECTED_KM, default=col("km").round(1)),
        heard_at_entry=col("ch").str.slice(-2, 1) == "1",
        heard_later=col("ch").str.slice(-1) == "1",
        **_origin_and_run(),
    )


def _origin_and_run() -> dict[str, pl.Expr]:
    """A fish that is just "Chinook" is wild if its study's name says so, and otherwise of unknown origin."""
    origin = pl.when(col("StudyID").str.contains("_Wild_")).then(pl.lit("wild")).otherwise(None)
    run = pl.lit("unassigned")
    for pattern, (own_origin, own_run) in FISH_TYPES.items():
        matches = col("fish_type").str.to_lowercase().str.contains(pattern)
        origin = pl.when(matches).then(pl.lit(own_origin)).otherwise(origin)
        run = pl.when(matches).then(pl.lit(own_run)).otherwise(run)
    return {"origin": origin, "run": run}


def _yuba_tags(files: Mapping[str, Path]) -> pl.DataFrame:
    """These fish are in neither table of fish, so their histories come from their detections."""
    place = col("GEN")
    fish = (
        _text_table(files["yuba_detections"])
        .group_by("FishID")
        .agg(
            released=col("min_time").filter(place == "Releasepoint").first().str.to_datetime("%Y-%m-%d %H:%M:%S"),
            heard_at_entry=(place == "Sacramento").any(),
            heard_later=(place == "Endpoint").any(),
        )
    )
    return fish.join(_travel_days(files), on="FishID", how="left").select(
        "travel_days",
        "heard_at_entry",
        "heard_later",
        route=pl.lit("yuba"),
        study=col("FishID").str.split("-").list.first().str.to_lowercase(),
        release_site=pl.lit("yuba"),
        date=col("released").dt.offset_by("-8h").dt.date(),
        fork_length_mm=YUBA_TAGGED_MM,
        distance_km=YUBA_RELEASE_KM,
    )


def _travel_days(files: Mapping[str, Path]) -> pl.DataFrame:
    """Both ends come from min_time, which is eight hours ahead of the release dates."""
    histories = [_text_table(files[f"{route}_detections"]) for route in ROUTES_KM]
    heard = pl.concat(histories, how="diagonal").with_columns(col("min_time").str.to_datetime("%Y-%m-%d %H:%M:%S"))
    both_ends = heard.filter(GEN="Sacramento").join(heard.filter(GEN="Releasepoint"), on="FishID", suffix="_released")
    seconds = (col("min_time") - col("min_time_released")).dt.total_seconds()
    return both_ends.select("FishID", travel_days=(seconds / 86_400).round(4))


def _river_flows(path: Path, notes: list[str]) -> pl.DataFrame:
    wilkins_slough = read_r(path).filter(name="monthly_max_flow", site_group="knights landing")
    months = wilkins_slough.select(col("year", "month").cast(pl.Int64), peak_flow_cfs="value").sort("year", "month")
    notes.append("The peak flow of {}-{:02d} is left out, as that month may be partial.".format(*months.row(-1)))
    return months.head(-1).filter(col("peak_flow_cfs").is_finite())


def _by_route(files: Mapping[str, Path]) -> pl.DataFrame:
    """Each route's `own_flow`, as ln of its month's peak over its gauge's median, and its mean `temperature` in °C."""
    peaks, parts = read_r(files["river_flows"]).filter(name="monthly_max_flow"), []
    for route, (stream, site_group, temperature_group) in GAUGES.items():
        own = peaks.filter(col("site_group").eq_missing(pl.lit(site_group, pl.String)), stream=stream)
        own = own.select(col("year", "month").cast(pl.Int64), "value").sort("year", "month").head(-1)
        own = own.filter(col("value").is_finite(), col("value") > 0)
        months = own.select("year", "month", own_flow=(col("value") / col("value").median()).log().round(4))
        if "environment" in files:
            warmth = _monthly_temperatures(files["environment"], temperature_group)
            months = months.join(warmth, on=["year", "month"], how="left")
        parts.append(months.filter(col("year") >= FIRST_YEAR).with_columns(route=pl.lit(route)))
    return pl.concat(parts)


def _monthly_temperatures(environment: Path, site_group: str) -> pl.DataFrame:
    """The mean of the weeks whose fourth day is in the month, where there are at least three."""
    weeks = read_columns(environment, COLUMNS).filter(parameter="temperature", statistic="mean", site_group=site_group)
    weeks = weeks.filter(col("value").is_between(*POSSIBLE_C), col("week") <= 52)
    middle = pl.date("year", 1, 1) + pl.duration(days=7 * col("week") - 4)
    months = weeks.group_by("year", month=middle.dt.month().cast(pl.Int64)).agg(
        temperature=col("value").sort().mean().round(3), weeks=col("week").n_unique()
    )
    return months.filter(col("weeks") >= 3).drop("weeks")
