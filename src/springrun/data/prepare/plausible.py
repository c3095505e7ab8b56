"""Warnings about values that are possible but unlikely. Frames carry `_file` and `_row`."""

import itertools
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from difflib import SequenceMatcher

import polars as pl

from springrun.data.problems import COUNTS_DAYS_APART, Problem
from springrun.data.schemas import Tables

col = pl.col
YEARLING_MM = 95
MOST_NAMED = 20
MOST_CONES = 6  # at one site, each fishing every hour
HOURS_FACTORS = (1 / 8, 5)  # of the site's median, outside which hours look mistyped
ALONE_DAYS = 200
LONGEST_GAP, FEWEST_GAPS, GAP_SHARE = 7, 4, 0.15  # days between counts; and how many such gaps look like a routine
FLOOD_DAYS, BEYOND_RECORD = 3, 5  # a flow this many times a gauge's record is more likely a fault
PLACE_WORDS = r"\b(creek|crk|cr|ck|c|river|riv|r|rst|trap|screw|site|the|at)\b"
TELLING_WORDS = r"\d+|\b(upper|lower|middle|north|south|east|west|left|right|[a-z])\b"


def _warn(rows: pl.DataFrame, cause: str, remedy: str, column: str) -> Iterator[Problem]:
    """`cause` is filled in from each row."""
    for row in rows.head(MOST_NAMED).iter_rows(named=True):
        yield Problem(row["_file"], cause.format(**row), remedy, row["_row"], column, str(row[column]), warning=True)
    if rows.height > MOST_NAMED:
        more = f"{rows.height - MOST_NAMED:,} more rows are like those above"
        yield Problem(rows["_file"][0], more, remedy, column=column, warning=True)


def implausible(tables: Tables, today: date) -> list[Problem]:
    """For the tables as they were read."""
    found = [*_two_names(tables)]
    for name, frame in tables.items():
        if "hours_fished" in frame.columns:
            found += _odd_hours(frame, 168 if name == "catch" else 24)
        if "date" in frame.columns:
            dated = frame.select("date", "_file", "_row").drop_nulls("date")
            found += _odd_dates(dated, today, daily=name in ("daily_catch", "trap_hours", "gauges"))
        elif "run_year" in frame.columns:
            future = frame.filter(col("run_year") > today.year + 1)
            found += _warn(future, "this run year is in the future", "Correct it.", "run_year")
        if name == "gauges":
            for _, gauge in frame.group_by("stream", "river_km", maintain_order=True):
                cause = "this flow is over five times any other at {stream}"
                found += _warn(beyond_record(gauge), cause, "Check it, and its unit.", "flow_cfs")
        if name in ("daily_catch", "trap_hours"):
            found += _pasted_twice(frame, "count" if name == "daily_catch" else "hours_fished")
    return found


def beyond_record(days: pl.DataFrame, record: float | None = None) -> pl.DataFrame:
    """The days whose flow is far above a gauge's record; by default, that of all but these days' highest few."""
    flows = days["flow_cfs"].drop_nulls().sort(descending=True)
    record = record or (flows[FLOOD_DAYS] if len(flows) > 10 * FLOOD_DAYS else None)
    return days.filter(col("flow_cfs") > BEYOND_RECORD * record) if record else days.clear()


def regular_gaps(daily_catch: pl.DataFrame) -> Iterator[Problem]:
    """For daily catch with no hours, where each count is taken as one day's fish."""
    days = daily_catch.group_by("site", "date").agg(col("_file", "_row").min()).sort("site", "date")
    gap = col("date").diff().dt.total_days().over("site")
    days = days.with_columns(skips=gap.is_between(2, LONGEST_GAP).fill_null(False))
    routine = (col("skips").sum() >= FEWEST_GAPS) & (col("skips").mean() >= GAP_SHARE)
    firsts = (
        days.with_columns(gaps=col("skips").sum().over("site"))
        .filter(routine.over("site"), "skips")
        .unique("site", keep="first", maintain_order=True)
    )
    cause = "{gaps} counts at {site} come days after the last, and each is taken as one day's catch"
    remedy = "If the trap fished on between visits, the total will be too high: add the visits table, or trap_hours."
    return (replace(own, caution=COUNTS_DAYS_APART) for own in _warn(firsts, cause, remedy, "date"))


def _odd_hours(frame: pl.DataFrame, hours_in_period: int) -> Iterator[Problem]:
    hours, most = col("hours_fished"), MOST_CONES * hours_in_period
    usual = hours.filter((hours > 0) & (hours <= most)).median().over("site")
    whole_period = col("week") != 53 if "week" in frame.columns else pl.lit(True)
    short = (hours > 0) & (hours < HOURS_FACTORS[0] * usual) & whole_period
    odd = frame.with_columns(usual=usual.fill_null(hours_in_period)).filter(
        (hours > most) | (hours > HOURS_FACTORS[1] * usual) | short
    )
    remedy = "Catch is expanded by the hours, so check for a slipped decimal point, or minutes."
    return _warn(odd, "these hours are far from the usual {usual:g} at {site}", remedy, "hours_fished")


def _odd_dates(frame: pl.DataFrame, today: date, daily: bool) -> Iterator[Problem]:
    days = frame.filter(col("date") <= today).select("date").unique().sort("date")
    # Stretches of dates with long gaps between them. Sparse records, such as releases, need a longer gap.
    gap = ALONE_DAYS if daily else 5 * ALONE_DAYS
    stretches = days.with_columns(stretch=(col("date").diff().dt.total_days().fill_null(0) > gap).cum_sum())
    size = pl.len().over("stretch")
    alone = stretches.filter((size <= 2) & (size.max() >= 2 * size))
    future = frame.filter(col("date") > today).unique("date", keep="first", maintain_order=True)
    yield from _warn(future, "this date is in the future", "Check its year.", "date")
    strays = frame.join(alone, on="date", how="semi", maintain_order="left").unique(
        "date", keep="first", maintain_order=True
    )
    yield from _warn(strays, "this date is far from all the others", "Check its year.", "date")


def _pasted_twice(frame: pl.DataFrame, amount: str) -> Iterator[Problem]:
    """Identical rows are different fish. Several days running on which every row has a twin are another matter."""
    content = [name for name in frame.columns if not name.startswith("_") and frame[name].count()] or [amount]
    # One number stands for each row's content, since grouping a million rows by every column takes 300 MB.
    rows = frame.select("site", "date", "_file", "_row", amount, content=frame.select(content).hash_rows())
    kinds = (
        rows.drop_nulls(["site", "date"])
        .filter(col(amount) > 0)
        .group_by("site", "date", "content")
        .agg(pl.len(), col("_file").last(), col("_row").min().alias("first"), col("_row").max())
    )
    days = kinds.group_by("site", "date").agg(
        col("_file").max(),
        col("_row").min(),
        doubled=(col("len") % 2 == 0).all(),
        apart=(col("_row").min() > col("first").max() + 1),
        kinds=pl.len(),
    )
    days = days.sort("site", "date").with_columns(
        block=pl.struct("site", "doubled").rle_id(), usual=col("doubled").mean().over("site")
    )
    blocks = (
        days.filter("doubled")
        .group_by("site", "block", maintain_order=True)
        .agg(
            col("_file", "_row", "date", "usual").first(),
            col("apart").all(),
            col("kinds").sum(),
            days=pl.len(),
            last=col("date").last(),
        )
    )
    convincing = ((col("days") >= 2) & (col("kinds") >= 6)) | ((col("days") >= 3) & col("apart")) | (col("days") >= 5)
    two_cones = (col("usual") > 0.5) & (amount == "hours_fished")
    cause = "every row at {site} from {date} to {last} appears twice"
    return _warn(
        blocks.filter(convincing & ~two_cones), cause, "If those days were pasted twice, remove one copy.", "date"
    )


def _bare(name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode() or name
    return " ".join(re.sub(PLACE_WORDS, " ", re.sub(r"[\W_]+", " ", plain)).split())


def _one_place(first: str, second: str) -> bool:
    telling = [[match[0] for match in re.finditer(TELLING_WORDS, name)] for name in map(_bare, (first, second))]
    squeezed = [_bare(name).replace(" ", "") for name in (first, second)]
    return (
        all(squeezed) and telling[0] == telling[1] and SequenceMatcher(None, squeezed[0], squeezed[1]).ratio() >= 0.88
    )


def _two_names(tables: Tables) -> Iterator[Problem]:
    listed = set(tables["sites"]["site"]) if "sites" in tables else set()
    for frame in (tables[name] for name in ("catch", "daily_catch", "outmigrants") if name in tables):
        sites = frame.select("site", "_file", "_row").drop_nulls("site")
        sites = sites.group_by("site").agg(col("_file", "_row").first(), pl.len())
        ordered = sites.sort("len", "_row", descending=[True, False]).head(200).to_dicts()
        for common, rare in itertools.combinations(ordered, 2):
            if not {common["site"], rare["site"]} <= listed and _one_place(common["site"], rare["site"]):
                cause = f"'{rare['site']}' and '{common['site']}' are taken as two traps"
                remedy = f"Did you mean '{common['site']}'? If not, list both in sites.csv."
                yield Problem(rare["_file"], cause, remedy, rare["_row"], "site", rare["site"], warning=True)


def trials_without_catch(trials: pl.DataFrame, catch: pl.DataFrame) -> Iterator[Problem]:
    """For the weekly tables."""
    key, fished = ["site", "run_year"], catch.drop_nulls("count")
    seasons = trials.join(fished, on="site", how="semi", maintain_order="left").unique(
        key, keep="first", maintain_order=True
    )
    lost = seasons.join(fished, on=key, how="anti", maintain_order="left")
    shifted = [lost.with_columns(col("run_year") + step).join(fished, on=key, how="semi").height for step in (-1, 1)]
    remedy = "The years may be off by one: the run year is the one in which the season ends, not the brood year."
    remedy = remedy if any(shifted) else "Check the year."
    return _warn(
        lost,
        "{site} has no catch in {run_year}, so no trial of that year falls in a season with catch",
        remedy,
        "run_year",
    )


def yearlings_as_young(lengths: pl.DataFrame, years_since_spawning: int) -> list[str]:
    """A warning where most of a trap's fish are too long to have hatched that winter."""
    long = col("count").filter(col("fork_length_mm") > YEARLING_MM).sum() > col("count").sum() / 2
    sites = lengths.group_by("site").agg(long=long).filter("long")["site"].sort()
    if years_since_spawning > 1 or sites.is_empty():
        return []
    return [
        f"Warning: most fish at {', '.join(sites)} are over {YEARLING_MM} mm, yet are paired with last year's "
        "spawners. If they are yearlings, set season.years_since_spawning=2."
    ]
