"""The JPE by year and tributary, and its checks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from springrun.jobs.job import Job
from springrun.models.jpe.checks import EGG_CAUTIONS, TOO_FEW, TOO_MANY
from springrun.models.jpe.sums import TOTAL
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col


def figures(result: Result) -> Iterator[Figure]:
    if "annual" in result.tables:
        caption = (
            "Fish at Delta entry, by year and tributary: medians and 80% intervals, on a log scale. The table's "
            "cautions say why a year is doubtful. The bars give the share of the spawners whose young were trapped."
        )
        yield Figure(
            "annual",
            caption,
            Job(annual, result.tables["annual"].filter(~col("site").str.starts_with(f"{TOTAL} with "))),
        )
    years = result.tables.get("life_cycle")
    if years is not None and (years["share_of_eggs"].count() or years["return_rate"].count()):
        caption = (
            "Each dot is one year, and the black mark is the tributary's median. Left: outmigrants cannot exceed "
            "their eggs. Right: adults that came back, over the JPE. They enter the fit, "
            "so agreeing with them is no test of it."
        )
        yield Figure("checks", caption, Job(checks, years))


def annual(rows: pl.DataFrame) -> Canvas:
    ordered = rows.sort(col("site") != TOTAL, "site_name", "run_year")
    runs = " and ".join(
        {"spring": "spring run", "all": "all runs"}.get(run, run) for run in rows["run"].unique().sort()
    )
    title = f"Juvenile production estimate, {runs} \n(fry: {max(rows['fry_assumption'])})"
    options = {"columns": 2, "size": (4.4, 1.8), "sharex": True, "x": "Run year", "y": "Fish at the Delta"}
    canvas, panels = fig.facets(ordered, "site_name", title=title, **options)
    for ax, every in panels:
        fig.yearly_estimates(ax, every, ("q10", "q90"), rows["run_year"])
        if every["covers"].count():
            _coverage(ax, every)
        _ring(ax, every.drop_nulls("lacks"), "s", "Lacks a\ntributary")
        if every["traps_and_tags"].count():
            _ring(ax, every.drop_nulls("filled"), "o", "Filled in,\nall or part")
            plain = every.drop_nulls("traps_and_tags").filter(col("filled").is_null())
            ax.plot(
                plain["run_year"], plain["traps_and_tags"], "_", color="black", ms=5, label="By traps and\ntags alone"
            )
        ax.set_title("Total" if every["site"][0] == TOTAL else every["site_name"][0])
        ax.tick_params(labelbottom=True)
    fig.legend(canvas)
    return canvas


def _coverage(ax: Any, totals: pl.DataFrame) -> None:
    """Bars behind the totals, as tall as the panel where every tributary was trapped."""
    known = totals.drop_nulls("covers")
    behind = {"transform": ax.get_xaxis_transform(), "color": "#e3e3e3", "zorder": 0, "width": 0.85}
    ax.bar(known["run_year"], known["covers"], label="Share of\nspawners\ntrapped", **behind)


def _ring(ax: Any, rows: pl.DataFrame, marker: str, label: str) -> None:
    if rows.height:
        ax.plot(rows["run_year"], rows["median"], marker, label=label, mfc="white", color="black", ms=4.5, mew=0.7)


def checks(years: pl.DataFrame) -> Canvas:
    limits = years.row(0, named=True)
    checked = years.filter(col("share_of_eggs").is_not_null() | col("return_rate").is_not_null())
    names = checked["site_name"].unique().sort(descending=True).to_list()
    size = (4.2, 0.42 * len(names) + 0.5)
    canvas, (eggs, returns) = fig.panels(2, size=size, sharey=True, title="The JPE against eggs and returning adults")
    _strips(eggs, years, names, "share_of_eggs", col("egg_check").is_in(list(EGG_CAUTIONS)))
    eggs.axvspan(limits["doubtful_above"], 1, color=fig.ORANGE, alpha=0.2, lw=0, label="Doubtful")
    eggs.axvspan(1, max(eggs.get_xlim()[1], 2), color=fig.RED, alpha=0.2, lw=0, label="Impossible")
    _strips(
        returns, years, names, "return_rate", col("return_check").is_in([TOO_MANY, TOO_FEW]) | (col("return_rate") > 1)
    )
    band = limits["plausible_from"], limits["plausible_to"]
    returns.axvspan(*band, color=fig.GREEN, alpha=0.15, lw=0, label="Plausible")
    eggs.set_xlabel("Outmigrants over eggs")
    returns.set_xlabel("Returning adults over the JPE")
    eggs.set_yticks(range(len(names)), names)
    fig.legend(canvas)
    return canvas


def _strips(ax: Any, years: pl.DataFrame, names: list[str], ratio: str, fails: pl.Expr) -> None:
    """One row of dots for each tributary, in the order of the years. A log scale cannot show a ratio of zero."""
    for at, name in enumerate(names):
        own = years.filter(site_name=name).drop_nulls(ratio)
        own = own.with_columns(y=at + np.linspace(-0.25, 0.25, own.height + 2)[1:-1])
        for label, style, rows in (("Passes", "o", own.filter(~fails)), ("Fails", "s", own.filter(fails))):
            colour = fig.RED if label == "Fails" else fig.BLUE
            ax.plot(rows[ratio], rows["y"], style, color=colour, alpha=0.7, ms=3.5, label=label)
        if own.height:
            ax.plot(own[ratio].median(), at, "|", color="black", ms=13, mew=2, label="Median")
    fig.number_axis(ax, "x", log=True)
    ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
