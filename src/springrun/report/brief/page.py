"""brief.html, from a forecast's folder. It names no setting, column or model."""

import base64
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import polars as pl

from springrun import __version__
from springrun.data.schemas import Tables
from springrun.data.sources.pinned import CREDIT
from springrun.jobs.job import Job
from springrun.models.hindcast import track_record
from springrun.report import summary
from springrun.report.brief import parts
from springrun.report.doubts import largest_doubts
from springrun.report.names import Names, about, day_and_month
from springrun.report.pages import templates
from springrun.results import figures as fig
from springrun.results.figures import Canvas, render
from springrun.results.folder import StageFolder

col = pl.col
NEARLY_ALL = 0.995
NO_RECORD = "Forecasts made this way have not been tested on past seasons."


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


def build_brief(
    folder: StageFolder, record: pl.DataFrame | None, what_if: bool = False, of_the_data: Sequence[str] = ()
) -> bytes:
    """`record` is how past forecasts by the same method did, and `of_the_data` has the data stage's cautions."""
    tables, manifest = folder.tables(), folder.manifest
    dated, names, top = tables["forecast"].row(0, named=True), summary.site_names(tables), summary.of(folder)
    record_of = record, "jpe" if top and top.at_delta else "total", dated["as_of"]
    pages = templates()
    pages.filters |= {"about": about, "day": day_and_month}
    page = pages.get_template("brief.html").render(
        day=dated["as_of"],
        run_year=dated["run_year"],
        simulated=manifest.simulated,
        what_if=what_if,
        failed=bool(manifest.failures),
        top=top,
        chances=parts.chances(tables),
        record=NO_RECORD if record is None else track_record.in_words(*record_of),
        caveats=track_record.caveats(*record_of),
        doubts=largest_doubts(tables),
        ages=parts.ages_in_words(tables),
        stale=parts.stale_in_words(tables, names),
        of_the_data=[Names(names).in_text(line) for line in of_the_data],
        picture=_picture(tables, manifest.simulated),
        weeks=parts.coming_weeks(tables, dated["as_of"]),
        halfway=parts.halfway(tables, names),
        rearing_days=manifest.config["jpe"]["fry_rearing_days"],
        change=parts.change(tables),
        field_work=parts.field_work(tables, names),
        credit=CREDIT if manifest.dataset not in ("demo", "local") else None,
        version=__version__,
    )
    return page.encode()


def _picture(tables: Tables, simulated: bool) -> str | None:
    if "delta_entry" not in tables:
        return None
    return base64.b64encode(render(Job(arrivals, tables["delta_entry"].filter(site="total")), simulated, 150)).decode()
