"""The fan chart, and the backtest."""

from collections.abc import Iterator

import polars as pl

from springrun.jobs.job import Job
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.model_names import model_label
from springrun.results.result import Result

col = pl.col
BANDS = (("q025", "q975", 0.15, "95%"), ("q10", "q90", 0.3, "80%"), ("q25", "q75", 0.5, "50%"))
MODELS = {"naive": fig.GREY, "stock_recruit": fig.ORANGE, "in_season": fig.GREEN, "combined": fig.BLUE}


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "weekly" in tables:
        caption = "Cumulative outmigrants: estimated so far (grey), and forecast for the rest of the season (blue)."
        yield Figure("fan", caption, Job(fan, tables["weekly"], tables.get("so_far", tables["weekly"].clear())))
    if "backtest" in tables:
        yield Figure(
            "backtest",
            "Leave-one-out error by forecast week; it uses later years too. Lower is better.",
            Job(backtest, tables["backtest"]),
        )


def fan(ahead: pl.DataFrame, so_far: pl.DataFrame) -> Canvas:
    from matplotlib.dates import DateFormatter, MonthLocator

    title = f"Run year {ahead['run_year'][0]}, as of {ahead['as_of'][0]}"
    canvas, panels = fig.facets(
        ahead, "site_name", columns=3, size=(3.4, 2.7), title=title, y="Cumulative outmigrants (fish)", layout=None
    )
    fig.fix_margins(canvas, left=0.95, bottom=0.35, right=1.0, top=0.8, gaps=(0.6, 0.75))
    for ax, rows in panels:
        past = so_far.filter(col("site") == rows["site"][0])
        if past.height:  # the fan opens from the last week that was fitted
            start = past.tail(1).select("week_end", col("median", "^q\\d+$").name.prefix("cumulative_"))
            rows = pl.concat([start, rows], how="diagonal").fill_null(strategy="backward")
        for low, high, alpha, label in BANDS:
            ax.fill_between(
                rows["week_end"],
                rows[f"cumulative_{low}"],
                rows[f"cumulative_{high}"],
                color=fig.BLUE,
                alpha=alpha,
                lw=0,
                label=label,
            )
            ax.fill_between(past["week_end"].to_list(), past[low], past[high], color=fig.GREY, alpha=alpha, lw=0)
        ax.plot(rows["week_end"], rows["cumulative_median"], color="black", lw=1.2, label="Median")
        ax.plot(past["week_end"].to_list(), past["median"], color="black", lw=1.2)
        ax.axvline(rows["as_of"][0], color=fig.GREY, ls=":", lw=1)
        ax.set_ylim(0, min(1.6 * rows["cumulative_q90"][-1], 1.05 * rows["cumulative_q975"][-1]))
        ax.set_title(
            f"{rows['site_name'][0]}\n{'spring run' if rows['run'][0] == 'spring' else 'all runs'}, "
            f"{model_label(rows['model'][0])}"
        )
        ax.xaxis.set(major_locator=MonthLocator(), major_formatter=DateFormatter("%b"))
        fig.number_axis(ax)
    fig.legend(canvas)
    return canvas


def backtest(scores: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(scores, "site_name", x="Forecast week", y="CRPS (log scale)")
    for ax, own in panels:
        for (model, colour), marker in zip(MODELS.items(), "xs^o", strict=True):
            if (rows := own.filter(col("model") == model)).height:
                ax.plot(
                    rows["forecast_week"].cast(str),
                    rows["crps_log"],
                    marker + "-",
                    color=colour,
                    label=model_label(model),
                )
        ax.set_ylim(bottom=0)
    fig.legend(canvas)
    return canvas


def record_chart(issued: pl.DataFrame) -> Canvas:
    """The season's forecasts by their dates."""
    from matplotlib.dates import DateFormatter

    titled = issued.with_columns(title=pl.format("{}, at the {}", "name", "where"))
    canvas, panels = fig.facets(
        titled, "title", columns=3, size=(3.2, 2.4), x="Date of the forecast", y="Fish, with 80% interval", layout=None
    )
    fig.fix_margins(canvas, left=0.95, bottom=0.6, right=0.3, top=0.35, gaps=(0.7, 0.65))
    for ax, rows in panels:
        ax.vlines(rows["as_of"], rows["q10"], rows["q90"], color=fig.SKY)
        ax.plot(rows["as_of"], rows["median"], "o-", color=fig.BLUE)
        ax.set_xticks(rows["as_of"].gather_every(1 + rows.height // 5).to_list())
        ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
        fig.number_axis(ax, log=True)
    return canvas
