"""Catch that falls outside the season window, and the weeks that would hold it."""

import polars as pl

from springrun.data.calendar import Season

col = pl.col
MUCH = 0.2  # of a season's catch
MOST_WEEKS, NEARLY_ALL = 45, 0.95  # a trap that catches fish all year is advised the weeks that hold nearly all


def outside_window(catch: pl.DataFrame, season: Season) -> pl.DataFrame:
    """The seasons with much of their catch outside: `site`, `run_year`, and `outside_window`, which says so."""
    caught = catch.filter(col("count") > 0)
    outside = col("count").filter(~col("week").is_in(season.weeks)).sum() / col("count").sum()
    shares = caught.group_by("site", "run_year").agg(share=outside).filter(col("share") > MUCH).sort("site", "run_year")
    rows = []
    for site, run_year, share in shares.rows():
        at_the_site = caught.filter(site=site)
        better = _window_for(at_the_site, at_the_site.join(shares, on=["site", "run_year"], how="semi"))
        words = (
            f"{share:.0%} of its catch is outside weeks {season.first_week} to {season.last_week}, and is in no total. "
            f"To count it, set season.first_week={better.first_week} season.last_week={better.last_week}"
        )
        rows.append((site, run_year, words))
    return pl.DataFrame(rows, {"site": pl.String, "run_year": pl.Int64, "outside_window": pl.String}, orient="row")


def _window_for(every: pl.DataFrame, cut_short: pl.DataFrame) -> Season:
    """The shortest run of weeks that holds all of a site's fish.

    Failing that, it holds nearly all of them, and nearly all of those in the seasons that were cut short.
    """
    tallies = [dict(own.group_by("week").agg(col("count").sum()).rows()) for own in (every, cut_short)]
    weeks = sorted(tallies[0])
    windows = sorted((Season(first, last) for first in weeks for last in weeks), key=lambda own: len(own.weeks))

    def held(window: Season) -> float:
        return min(sum(own.get(week, 0) for week in window.weeks) / sum(own.values()) for own in tallies)

    whole = next(own for own in windows if held(own) == 1)
    return whole if len(whole.weeks) <= MOST_WEEKS else next(own for own in windows if held(own) >= NEARLY_ALL)
