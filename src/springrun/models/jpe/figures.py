"""The JPE by year and tributary."""

from collections.abc import Iterator

import polars as pl

from springrun.jobs.job import Job
from springrun.models.jpe.sums import TOTAL
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col


def figures(result: Result) -> Iterator[Figure]:
    if "annual" in result.tables:
        caption = (
            "Fish at Delta entry, by year and tributary: medians and 80% intervals, on a log scale. The table's "
            "cautions say why a year is doubtful."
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
        fig.yearly_estimates(ax, every, ("q10", "q90"), rows["run_year"])
        if (partial := every.drop_nulls("lacks")).height:
            hollow = {"mfc": "none", "color": "black", "ms": 8, "mew": 0.7}
            ax.plot(partial["run_year"], partial["median"], "o", label="Lacks a\ntributary", **hollow)
        ax.set_title("Total" if every["site"][0] == TOTAL else every["site_name"][0])
        ax.tick_params(labelbottom=True)
    fig.legend(canvas)
    return canvas
