"""The first screen's picture: this season's forecast beside earlier seasons."""

from typing import Any

import polars as pl

from springrun.results import figures as fig
from springrun.results.cautions import LOW_COVERAGE
from springrun.results.figures import Canvas

col = pl.col
MOST_YEARS = 15


def against_past_years(past: pl.DataFrame, forecast: dict[str, Any]) -> Canvas:
    """`past` has the totals of jpe/annual.csv. A replay shows only what came before its season."""
    canvas, (ax,) = fig.panels()
    canvas.set_size_inches(5, 2.5)
    earlier = past.filter(col("run_year") < forecast["run_year"]).tail(MOST_YEARS)
    slight = col("cautions").str.contains(LOW_COVERAGE).fill_null(False)
    for label, marker, face, rows in (
        ("All tributaries", "o", fig.GREY, earlier.filter(col("lacks").is_null())),
        ("Lacks some", "o", "white", earlier.drop_nulls("lacks").filter(~slight)),
        ("Lacks most spawners", "x", "white", earlier.filter(slight)),
    ):
        if rows.height:
            ax.vlines(rows["run_year"], rows["q10"].clip(fig.LEAST_DRAWN), rows["q90"], color=fig.GREY, lw=1)
            ax.plot(
                rows["run_year"], rows["median"].clip(fig.LEAST_DRAWN), marker, color=fig.GREY, mfc=face, label=label
            )
    ax.vlines(forecast["run_year"], forecast["q10"], forecast["q90"], color=fig.BLUE, lw=3)
    ax.plot(forecast["run_year"], forecast["median"], "D", color=fig.BLUE, ms=8, mec="white", label="Forecast")
    ax.set(xlabel="Run year", ylabel="Fish at the Delta (log scale)")
    fig.number_axis(ax, log=True)
    fig.whole_ticks(ax, 6)
    canvas.legend(loc="outside upper center", ncols=4, columnspacing=1, handletextpad=0.1)
    return canvas
