"""The one figure that every model comparison shares."""

import numpy as np
import polars as pl

from springrun.results import figures as fig
from springrun.results.figures import Canvas

PLAIN = ("no_covariate", "mu", "constant", "published")


def ranking(rows: pl.DataFrame, name: str, title: str) -> Canvas:
    """Each model's gap in elpd to the best, with two standard errors; and its other scores, where it has them."""
    scores = {"mae_rel": "Median error (%)", "crps_log": "CRPS (log scale)"}
    shown = [column for column in scores if column in rows.columns]
    canvas, axes = fig.panels(1 + len(shown), size=(3.0, 0.22 * rows.height + 0.7), title=title, sharey=True)
    at = -np.arange(rows.height)
    colours = [fig.GREY if model == "naive" else fig.ORANGE if model in PLAIN else fig.BLUE for model in rows[name]]
    gap, error = rows["elpd_diff"].to_numpy(), 2 * rows["elpd_diff_se"].cast(pl.Float64).to_numpy()
    axes[0].hlines(at, gap - error, gap + error, color=colours, lw=1)
    axes[0].scatter(gap, at, c=colours, s=16)
    axes[0].axvline(0, color=fig.GREY, lw=0.6)
    axes[0].set_yticks(at, rows[name])
    axes[0].set_xlabel("elpd minus the best (±2 SE)")
    for ax, column in zip(axes[1:], shown, strict=True):
        ax.barh(at, rows[column].to_numpy(), color=colours, height=0.6)
        ax.set_xlabel(scores[column])
    return canvas
