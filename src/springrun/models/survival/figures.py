"""Survival from each trap, and how each model did on held-out years."""

from collections.abc import Iterator

import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import ranking
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col
SHOWN_LENGTHS = {70: fig.BLUE, 110: fig.ORANGE}


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "curves" in tables:
        caption = (
            "Survival from each trap to the Delta in an average year, with 80% intervals. No tagged fish was a fry."
        )
        yield Figure(
            "curves", caption, Job(curves, tables["curves"].filter(col("fork_length_mm").is_in(list(SHOWN_LENGTHS))))
        )
    if "comparison" in tables:
        yield Figure(
            "ranking", "Covariates ranked on held-out years.", Job(ranking, tables["comparison"], "model", "Survival")
        )
        for (model,), rows in tables["held_out"].group_by("model", maintain_order=True):
            caption = "The share of each release that was heard, as predicted without its year."
            yield Figure(f"models/{slug(model)}", caption, Job(held_out, rows), model=model)


def curves(rows: pl.DataFrame) -> Canvas:
    labels = {"x": "The month's peak flow in the mainstem (cfs)", "y": "Survival to the Delta"}
    canvas, panels = fig.facets(rows, "site_name", size=(2.4, 1.7), sharey=True, **labels)
    for ax, own in panels:
        for length, colour in SHOWN_LENGTHS.items():
            line = own.filter(fork_length_mm=length)
            ax.fill_between(line["flow_cfs"], line["q10"], line["q90"], color=colour, alpha=0.2, lw=0)
            ax.plot(line["flow_cfs"], line["median"], color=colour, label=f"{length} mm")
        ax.set_ylim(0, 1)
        fig.number_axis(ax, "x")
    fig.legend(canvas)
    return canvas


def held_out(rows: pl.DataFrame) -> Canvas:
    shares = rows.with_columns(col("heard", "q10", "median", "q90") / col("released"))
    canvas, (ax,) = fig.panels(
        title=rows["model"][0], x="Predicted share heard, with its 80% interval", y="Share heard"
    )
    ax.hlines(shares["heard"], shares["q10"], shares["q90"], color=fig.SKY, lw=1)
    ax.plot(shares["median"], shares["heard"], "o", color=fig.BLUE)
    ax.axline((0, 0), slope=1, color=fig.GREY, ls="--", lw=0.8)
    return canvas
