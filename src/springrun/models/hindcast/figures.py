"""Past forecasts against their outcomes, a figure for each trap."""

from collections.abc import Iterator

import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

SUMS = {"total": "Total at the traps", "jpe": "JPE at the Delta", "jpe_traps_and_tags": "By traps and tags alone"}
CAPTION = "Each season's forecasts in date order (blue), and its final estimate (orange), with 80% intervals."


def figures(result: Result) -> Iterator[Figure]:
    for (site,), rows in result.tables["forecasts"].filter("preferred").group_by("site", maintain_order=True):
        name = f"replay_{slug(site)}"
        yield Figure(name, CAPTION, Job(replay, rows), site=None if site in SUMS else site)


def replay(rows: pl.DataFrame) -> Canvas:
    titled = rows.with_columns(pl.col("site_name").replace(SUMS))
    canvas, panels = fig.facets(titled, "site_name", size=(8.5, 3.4), x="Run year", y="Fish (log scale)")
    for ax, own in panels:
        weeks = own["forecast_week"].unique(maintain_order=True).to_list()
        offsets = [0.6 * (weeks.index(week) + 0.5) / len(weeks) - 0.3 for week in own["forecast_week"]]
        at, final = own["run_year"].to_numpy() + offsets, own.unique("run_year", keep="last", maintain_order=True)
        height = final["outcome_q90"] - final["outcome_q10"]
        ax.bar(
            final["run_year"], height, 0.8, final["outcome_q10"], color=fig.ORANGE, alpha=0.3, label="Final estimate"
        )
        ax.hlines(final["outcome"], final["run_year"] - 0.4, final["run_year"] + 0.4, color=fig.ORANGE)
        ax.vlines(at, own["q10"], own["q90"], color=fig.BLUE, lw=1.2)
        ax.plot(
            at, own["median"], "o", color=fig.BLUE, ms=3.5, label=f"Forecasts at weeks {', '.join(map(str, weeks))}"
        )
        ax.set(
            yscale="log",
            xticks=final["run_year"].to_list(),
            ylim=(0.6 * min(own["q10"].to_list() + own["outcome_q10"].to_list()), None),
        )
        fig.number_axis(ax)
    fig.legend(canvas)
    return canvas
