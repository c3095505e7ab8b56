"""The figures that every model comparison shares."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.model_names import model_label

PLAIN = ("no_covariate", "mu", "constant", "published")
INCHES_PER_LETTER = 0.065


def ranking(rows: pl.DataFrame, name: str, title: str) -> Canvas:
    """Each model's gap in elpd to the best, with two standard errors; and its other scores, where it has them."""
    scores = {"mae_rel": "Median error (%)", "crps_log": "CRPS (log scale)"}
    shown = [column for column in scores if column in rows.columns]
    labels, count = [model_label(code) for code in rows[name]], 1 + len(shown)
    width = 2.5 + INCHES_PER_LETTER * max(map(len, labels), default=0) / count
    canvas, axes = fig.panels(count, size=(width, 0.22 * rows.height + 0.7), title=title, sharey=True)
    at = -np.arange(rows.height)
    colours = [fig.GREY if model == "naive" else fig.ORANGE if model in PLAIN else fig.BLUE for model in rows[name]]
    gap, error = rows["elpd_diff"].to_numpy(), 2 * rows["elpd_diff_se"].cast(pl.Float64).to_numpy()
    axes[0].hlines(at, gap - error, gap + error, color=colours, lw=1)
    axes[0].scatter(gap, at, c=colours, s=16)
    axes[0].axvline(0, color=fig.GREY, lw=0.6)
    axes[0].set_yticks(at, labels)
    axes[0].set_xlabel("elpd minus the best (±2 SE)")
    for ax, column in zip(axes[1:], shown, strict=True):
        ax.barh(at, rows[column].to_numpy(), color=colours, height=0.6)
        ax.set_xlabel(scores[column])
    return canvas


def held_out_figures(
    held_out: pl.DataFrame, by: list[str], year: str, label: str, log: bool = True
) -> Iterator[Figure]:
    """One small figure for each compared model, to set side by side in MLflow."""
    for rows in held_out.partition_by(by, maintain_order=True):
        key = fig.model_key(first := rows.row(0, named=True))
        site = first.get("site") or first.get("stream")
        shown = rows.select(year, "observed", "median", pl.col("^q(10|90)$"))
        yield Figure(f"models/{slug(key)}", "Held-out forecasts.", Job(forecasts, shown, key, label, log), site, key)


def forecasts(rows: pl.DataFrame, title: str, label: str, log: bool) -> Canvas:
    canvas, (ax,) = fig.panels(layout=None)  # there are hundreds of these, and a fixed layout is faster
    canvas.subplots_adjust(0.13, 0.15, 0.98, 0.82)
    year = rows.to_series(0)
    if "q10" in rows.columns:
        ax.vlines(year, rows["q10"], rows["q90"], color=fig.SKY, lw=3, label="80% interval")
    ax.plot(year, rows["median"], "_", color=fig.BLUE, ms=9, label="Forecast")
    ax.plot(year, rows["observed"], "o", color="black", label="Observed")
    ax.set(xlabel=f"Held-out {year.name.replace('_', ' ')}", ylabel=label)
    canvas.suptitle(title, fontsize=9.5)
    ax.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.98))
    fig.number_axis(ax, log=log)
    if year.dtype.is_numeric():
        fig.whole_ticks(ax)
    return canvas


def ranking_figures(comparison: pl.DataFrame, place: str | None, name: str, title: str = "") -> Iterator[Figure]:
    """The ranked models, whose names are in the column `name`: a figure for each value of `place`, or one in all."""
    ranked = comparison.drop_nulls("n")
    for rows in ranked.partition_by(place, maintain_order=True) if place else [ranked]:
        site = rows[place][0] if place else None
        draw = Job(ranking, rows, name, site.title() if site else title)
        yield Figure(f"ranking_{slug(site or title)}", "Models ranked on held-out years.", draw, site)
