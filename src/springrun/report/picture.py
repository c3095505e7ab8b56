"""The first screen's picture: this season's forecast beside earlier seasons."""

from typing import Any

import polars as pl

from springrun.results import figures as fig
from springrun.results.figures import Canvas

col = pl.col
MOST_YEARS = 15


def comparable(past: pl.DataFrame, forecast: dict[str, Any]) -> pl.DataFrame:
    """The earlier totals that are of the same tributaries as the forecast."""
    same_tributaries = col("lacks").cast(pl.String).eq_missing(forecast.get("lacks"))
    return past.filter(col("run_year") < forecast["run_year"], same_tributaries)


def against_past_years(past: pl.DataFrame, forecast: dict[str, Any]) -> Canvas:
    """`past` has the totals of jpe/annual.csv. It shows those that are `comparable` with the forecast."""
    canvas, (ax,) = fig.panels()
    canvas.set_size_inches(5, 2.5)
    earlier = comparable(past, forecast).tail(MOST_YEARS)
    filled = col("filled").is_not_null() if "filled" in past.columns else pl.lit(False)
    for label, face, rows in (
        ("All trapped", fig.GREY, earlier.filter(~filled)),
        ("Some filled in", "white", earlier.filter(filled)),
    ):
        if rows.height:
            ax.vlines(rows["run_year"], rows["q10"].clip(fig.LEAST_DRAWN), rows["q90"], color=fig.GREY, lw=1)
            ax.plot(rows["run_year"], rows["median"].clip(fig.LEAST_DRAWN), "o", color=fig.GREY, mfc=face, label=label)
    ax.vlines(forecast["run_year"], forecast["q10"], forecast["q90"], color=fig.BLUE, lw=3)
    ax.plot(forecast["run_year"], forecast["median"], "D", color=fig.BLUE, ms=8, mec="white", label="Forecast")
    ax.set(xlabel="Run year", ylabel="Fish at the Delta (log scale)")
    fig.number_axis(ax, log=True)
    fig.whole_ticks(ax, 6)
    canvas.legend(loc="outside upper center", ncols=3, columnspacing=1, handletextpad=0.1)
    return canvas
