"""Which visits and releases have had their fish entered. What has not been entered is unknown, and never zero.

A programme enters its tables at different times, and its `current_year` files start afresh at New Year. So each file
is taken to cover only the dates from its first row to its last.
"""

from datetime import date, timedelta

import polars as pl

from springrun.data.reading.exports import OPEN_SEASON, programme_of

col = pl.col
MOST_ARRIVE_WITHIN = 2  # days from a release
SAME_SEASON = timedelta(days=180)  # a file of recaptures may begin with releases that had none


def catch_not_entered(visits: pl.DataFrame, catch: pl.DataFrame) -> pl.Series:
    """For each visit, whether it lies outside the dates of its site's catch.

    A stretch of such visits still counts where the crew wrote at every one of them that there were no fish.

    Args:
        visits: With `date`, and `is_sample` for those at which the live box was emptied.
        catch: The daily catch, of all species.
    """
    spans = catch.group_by("site", "_file").agg(first=col("date").min(), last=col("date").max())
    numbered = visits.select("site", "date", "is_sample", "fish_processed").with_row_index("at")
    within = numbered.join(spans, on="site").filter(col("date").is_between("first", "last"))
    days = numbered.with_columns(covered=col("at").is_in(within["at"].to_list())).sort("site", "date", "at")
    days = days.with_columns(stretch=pl.struct("site", "covered").rle_id())
    may_have_had_fish = col("is_sample") & col("fish_processed").ne_missing("no fish")
    days = days.with_columns(unknown=~col("covered") & may_have_had_fish.any().over("stretch"))
    return days.sort("at")["unknown"]


def recaptures_not_entered(releases: pl.DataFrame, recaptures: pl.DataFrame) -> pl.Series:
    """For each release, whether its first days lie outside the dates of the recaptures.

    Undated recaptures say nothing of what they cover, so they are taken as whole.
    """
    spans = _spans(recaptures.drop_nulls("date"))
    programmes = {programme_of(file) for file in releases["_file"].drop_nulls()}
    with_rows, unknown = set(recaptures["release_id"]), []
    for release_id, day, file in releases.select("release_id", "date", "_file").rows():
        own = spans
        if len(programmes) > 1:
            own = {name: span for name, span in spans.items() if programme_of(name) == programme_of(file)} or spans
        unknown.append(bool(own) and not _is_entered(day, release_id in with_rows, list(own.values())))
    return pl.Series(unknown, dtype=pl.Boolean)


def _spans(recaptures: pl.DataFrame) -> dict[str, tuple[date, date]]:
    """The first and last day that each file covers."""
    spans = {}
    for file, first, last in recaptures.group_by("_file").agg(first=col("date").min(), last=col("date").max()).rows():
        begins = date(first.year, 1, 1) if OPEN_SEASON.search(file or "") else first - SAME_SEASON
        spans[file or ""] = begins, last
    return spans


def _is_entered(released: date, has_rows: bool, spans: list[tuple[date, date]]) -> bool:
    def covered(day: date) -> bool:
        return any(first <= day <= last for first, last in spans)

    most_are_back = released + timedelta(days=MOST_ARRIVE_WITHIN)
    if not (covered(released) or covered(released + timedelta(days=1))):
        return False
    # A release's own rows show that it was entered, unless its later ones belong in the next year's file.
    return covered(most_are_back) or (has_rows and most_are_back.year == released.year)
