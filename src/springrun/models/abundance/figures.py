"""The trap report's Figures 8-12."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import ranking
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col
RUNS = {"all": "all runs", "spring": "spring run"}


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "weekly" not in tables:
        return
    annual = tables["annual"].filter(col("finished") | ~col("finished").any()).drop_nulls("median")
    for (run,), rows in annual.sort("run", maintain_order=True).group_by("run", maintain_order=True):
        caption = (
            f"Figure {9 if run == 'all' else 11}. Annual abundance of {RUNS[run]}: medians and 95% intervals, on a log "
            "scale. The table's cautions say why a year is doubtful."
        )
        yield Figure(f"annual_{run}", caption, Job(annual_series, rows))
    for (site,), weeks in tables["weekly"].group_by("site", maintain_order=True):
        shown = annual.filter(col("site") == site)["run_year"].max() or weeks["run_year"].max()
        caption = "Figure 8. Weekly abundance and capture probability in the newest finished season"
        caption += "; Figure 10, its spring run." if "spring" in weeks["run"] else "."
        yield Figure(f"weekly_{slug(site)}", caption, Job(season, weeks.filter(col("run_year") == shown)), site)
    for rows in tables["comparison"].partition_by("site", maintain_order=True) if "comparison" in tables else []:
        site, name = rows.select("site", "site_name").row(0)
        yield Figure(
            f"ranking_{slug(site)}", "Variants ranked on held-out weeks.", Job(ranking, rows, "model", name), site
        )
    if (pairs := trap_pairs(annual)).height:
        yield Figure(
            "paired_traps",
            "Figure 12. Two traps on one stream, by run year. Dashed lines are the means.",
            Job(paired_traps, pairs),
        )


def trap_pairs(annual: pl.DataFrame) -> pl.DataFrame:
    """The seasons of each two traps on one stream that have five in common."""
    counted = annual.filter(col("run") == col("run").max().over("site"))
    pairs = counted.join(counted, on=["stream", "run_year", "run"]).filter(col("site") < col("site_right"))
    return pairs.filter(pl.len().over("site", "site_right") >= 5).sort("site", "site_right", "run_year")


def _bars(ax: Any, at: Any, rows: pl.DataFrame, height: str, colour: str, label: str | None = None) -> None:
    ax.bar(at, rows[height], color=colour, label=label)
    ax.vlines(at, rows["q025"], rows["q975"], color="black", lw=0.7)
    fig.number_axis(ax)


def annual_series(annual: pl.DataFrame) -> Canvas:
    label = f"Outmigrants, {RUNS[annual['run'][0]]} (fish)"
    canvas, panels = fig.facets(annual, "site_name", columns=3, size=(3.2, 2.0), x="Run year", y=label, sharex=True)
    for ax, rows in panels:
        fig.yearly_estimates(ax, rows, ("q025", "q975"), annual["run_year"])
        ax.tick_params(labelbottom=True)
    fig.legend(canvas)
    return canvas


def season(weeks: pl.DataFrame) -> Canvas:
    every, spring = (weeks.filter(col("run") == run) for run in RUNS)
    title = f"{weeks['site_name'][0]}, run year {weeks['run_year'][0]}"
    canvas, axes = fig.panels(
        4 if spring.height else 2, columns=1, size=(8, 1.9), title=title, x="Week starting", sharex=True
    )
    for label, colour, chosen in (
        ("Sampled", fig.SKY, col("unmarked").is_not_null()),
        ("Not sampled", fig.ORANGE, col("unmarked").is_null()),
    ):
        if (rows := every.filter(chosen)).height:
            _bars(axes[0], rows["position"], rows, "median", colour, label)
    if (empty := every.filter(unmarked=0)).height:
        axes[0].plot(
            empty["position"], [0] * empty.height, "o", color=fig.BLUE, ms=3, clip_on=False, label="None caught"
        )
    if (missed := every.filter(col("unmarked").is_null())).height:  # their bars may be too short to see
        axes[0].plot(missed["position"], [0] * missed.height, "x", color=fig.ORANGE, clip_on=False)
    tried = every.drop_nulls("petersen")
    axes[0].plot(tried["position"], tried["petersen"], "o", mfc="white", color=fig.RED, label="Petersen, or trial")
    axes[0].set_ylabel("All runs (fish)")
    axes[1].plot(every["position"], every["capture_probability"], "o-", color=fig.BLUE, ms=3, lw=1)
    axes[1].plot(tried["position"], (tried["unmarked"] / tried["petersen"]), "o", mfc="white", color=fig.RED)
    axes[1].set(ylabel="Capture probability", ylim=(0, None))
    if spring.height:
        axes[2].plot(spring["position"], spring["spring_proportion"], "o-", color=fig.GREEN, ms=3, lw=1)
        axes[2].set(ylabel="Spring-run share", ylim=(0, 1))
        _bars(axes[3], spring["position"], spring, "median", fig.GREEN)
        axes[3].set_ylabel("Spring run (fish)")
    fig.week_ticks(axes[-1], every["week"].to_list(), 4, weeks["run_year"][0])
    fig.legend(canvas)
    return canvas


def paired_traps(pairs: pl.DataFrame) -> Canvas:
    groups = pairs.partition_by("site", "site_right", maintain_order=True)
    canvas, axes = fig.panels(len(groups), columns=3, size=(3.4, 3))
    for ax, rows in zip(axes, groups, strict=True):
        ax.plot(rows["median"], rows["median_right"], "o", color=fig.BLUE)
        ax.axvline(np.mean(rows["median"].to_numpy()), color=fig.GREY, ls="--", lw=0.8)
        ax.axhline(np.mean(rows["median_right"].to_numpy()), color=fig.GREY, ls="--", lw=0.8)
        ax.set(
            xlabel=f"{rows['site_name'][0]} (fish)",
            ylabel=f"{rows['site_name_right'][0]} (fish)",
            title=RUNS[rows["run"][0]].capitalize(),
        )
        for which in "xy":
            fig.number_axis(ax, which, log=True)
        fig.label_years(ax, rows["run_year"], rows["median"], rows["median_right"])
    return canvas
