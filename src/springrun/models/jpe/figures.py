"""The JPE by year and tributary."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from springrun.inference.jobs import Job
from springrun.models.jpe.sums import TOTAL
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col


def figures(result: Result) -> Iterator[Figure]:
    if "annual" in result.tables:
        caption = (
            "Fish at Delta entry, by year and tributary: medians and 80% intervals, on a log scale. A hollow total "
            "lacks a tributary, and a red triangle is a lower bound. A year with no mark was not sampled."
        )
        yield Figure(
            "annual",
            caption,
            Job(annual, result.tables["annual"].filter(~col("site").str.starts_with(f"{TOTAL} with "))),
        )


def annual(rows: pl.DataFrame) -> Canvas:
    ordered = rows.sort(col("site") != TOTAL, "site_name", "run_year")
    runs = " and ".join(
        {"spring": "spring run", "all": "all runs"}.get(run, run) for run in rows["run"].unique().sort()
    )
    title = f"Juvenile production estimate, {runs} (fry: {max(rows['fry_assumption'])})"
    options = {"columns": 2, "size": (4.4, 1.8), "sharex": True, "x": "Run year", "y": "Fish at the Delta"}
    canvas, panels = fig.facets(ordered, "site_name", title=title, **options)
    for ax, every in panels:
        colour = "black" if every["site"][0] == TOTAL else fig.BLUE
        own = every.filter(col("at_least").is_null())
        faces = np.where(own["lacks"].is_null().to_numpy(), colour, "white")
        ax.vlines(own["run_year"], own["q10"], own["q90"], color=colour, lw=1)
        ax.scatter(own["run_year"], own["median"], s=20, facecolors=faces, edgecolors=colour, zorder=3)
        bounds = every.drop_nulls("at_least")
        ax.plot(bounds["run_year"], bounds["at_least"], "^", color=fig.RED, ms=6)
        ax.set_title("Total" if every["site"][0] == TOTAL else every["site_name"][0])
        ax.tick_params(labelbottom=True)
        fig.number_axis(ax, log=True)
        fig.whole_ticks(ax, 7)
    return canvas
