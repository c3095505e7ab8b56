"""The spring-run share through the season, and how it did on held-out seasons."""

from collections.abc import Iterator

import polars as pl

from springrun.jobs.job import Job
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "weekly" in tables:
        caption = "The spring-run share of each week's fish: each season in grey, and the newest with its 95% interval."
        yield Figure("shares", caption, Job(shares, tables["weekly"].drop("basis", "cautions")))
    if "held_out" in tables:
        for (model,), rows in tables["held_out"].filter(held_out="each season").group_by("model", maintain_order=True):
            caption = (
                "Spring run among each station's genotyped fish, as predicted without that season (80% intervals)."
            )
            yield Figure(f"models/{model}", caption, Job(held_out, rows), model=model)
            if model != "constant":
                yield Figure("held_out", caption, Job(held_out, rows))


def shares(weekly: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(weekly, "site_name", size=(2.7, 1.9), x="Week starting", y="Spring-run share")
    for ax, rows in panels:
        *earlier, newest = rows.partition_by("run_year", maintain_order=True)
        for season in earlier:
            ax.plot(season["mean"], color=fig.GREY, lw=0.5, alpha=0.4)
        ax.fill_between(range(newest.height), newest["q025"], newest["q975"], color=fig.GREEN, alpha=0.25, lw=0)
        ax.plot(newest["mean"], color=fig.GREEN, lw=1.6)
        ax.set(ylim=(0, 1.03), title=f"{rows['site_name'][0]}, {newest['run_year'][0]}")
        fig.week_ticks(ax, newest["week"].to_list(), 10, newest["run_year"][0])
    return canvas


def held_out(rows: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(rows, "site_name", size=(2.5, 1.8), x="Held-out run year", y="Spring-run share")
    for ax, own in panels:
        ax.vlines(own["run_year"], own["q10"], own["q90"], color=fig.SKY, lw=4, label="80% interval")
        ax.plot(own["run_year"], own["predicted"], "_", color=fig.BLUE, ms=9, label="Predicted")
        ax.plot(own["run_year"], own["observed"], "o", color="black", label="Genotyped")
        ax.set(ylim=(-0.04, 1.04), xmargin=0.15)
        fig.whole_ticks(ax, 3)
    fig.legend(canvas)
    return canvas
