"""Catch that falls outside the season window, and the weeks that would hold it."""

import numpy as np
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
    weeks = every["week"].unique().sort().to_numpy()
    first, last = (ends.ravel() for ends in np.meshgrid(weeks, weeks, indexing="ij"))
    lengths = (last - first) % 53 + 1
    inside = (weeks - first[:, None]) % 53 < lengths[:, None]  # shaped (window, week)
    whole = inside.all(axis=1)
    if lengths[whole].min() <= MOST_WEEKS:
        enough = whole
    else:
        enough = np.all([inside @ _share_by_week(own, weeks) >= NEARLY_ALL for own in (every, cut_short)], axis=0)
    best = np.flatnonzero(enough)[lengths[enough].argmin()]
    return Season(int(first[best]), int(last[best]))


def _share_by_week(catch: pl.DataFrame, weeks: np.ndarray) -> np.ndarray:
    by_week = np.bincount(catch["week"], weights=catch["count"], minlength=54)
    return np.asarray(by_week[weeks] / by_week.sum())
