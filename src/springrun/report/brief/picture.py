"""The brief's picture: when the fish enter the Delta."""

from datetime import timedelta
from typing import Any

import polars as pl

from springrun.results import figures as fig
from springrun.results.figures import Canvas

col = pl.col
NEARLY_ALL = 0.995


def arrivals(total: pl.DataFrame) -> Canvas:
    """`total` has the total's rows of delta_entry.csv."""
    from matplotlib.dates import DateFormatter, MonthLocator
    from matplotlib.ticker import PercentFormatter

    canvas, (weekly, share) = fig.panels(2, columns=1, layout=None, sharex=True)
    canvas.set_size_inches(4.6, 4.4)
    fig.fix_margins(canvas, left=0.55, bottom=0.3, right=0.12, top=0.72, gaps=(0, 0.42))
    total = total.with_columns(middle=col("week_start") + timedelta(days=3), end=col("week_start") + timedelta(days=6))
    by_scenario = {name: rows for (name,), rows in total.group_by("scenario")}
    _lines(weekly, by_scenario, "middle", ("median", "q10", "q90"))
    _lines(share, by_scenario, "end", ("share_entered", "share_q10", "share_q90"))
    if (past := by_scenario.get("past_seasons")) is not None:
        style = {"color": fig.GREY, "alpha": 0.18, "lw": 0, "label": "8 in 10 past seasons", "zorder": 0}
        share.fill_between(past["end"], past["share_q10"], past["share_q90"], **style)
    last = total.filter(col("share_entered") < NEARLY_ALL)["end"].max() or total["end"][-1]
    for ax, title in ((weekly, "Fish entering the Delta each week"), (share, "Share that has entered")):
        ax.axvline(total["as_of"][0], color="black", ls=":", lw=1, label="Date of this forecast")
        ax.set_title(title, loc="left")
        ax.set(xlim=(total["week_start"][0], last), ylim=(0, None))
    share.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b"))
    share.yaxis.set_major_formatter(PercentFormatter(1))
    fig.number_axis(weekly)
    canvas.legend(*share.get_legend_handles_labels(), loc="upper center", ncols=2, fontsize=8.5, borderaxespad=0)
    return canvas


def _lines(ax: Any, by_scenario: dict[Any, pl.DataFrame], x: str, columns: tuple[str, str, str]) -> None:
    (middle, low, high), expected, rearing = columns, by_scenario["expected"], by_scenario["fry_rear"]
    ax.fill_between(expected[x], expected[low], expected[high], color=fig.SKY, alpha=0.45, lw=0)
    ax.plot(expected[x], expected[middle], color=fig.BLUE, lw=2, label="Earliest, with 80% range")
    ax.plot(rearing[x], rearing[middle], color=fig.RED, ls="--", lw=1.5, label="If fry rear on the way")
