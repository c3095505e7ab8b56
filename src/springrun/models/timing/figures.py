"""The timing report's Figures 1-7."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import held_out_figures
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.model_names import model_label
from springrun.results.result import Result

col = pl.col


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "fitted" not in tables:
        return
    first = col("model") == col("model").first().over("site")
    weeks = tables["new_year"]["week"].unique(maintain_order=True).to_list()
    yield Figure(
        "ranking",
        "Held-out error of the annual total, by forecast week. Lower is better.",
        Job(accuracy, tables["accuracy"]),
    )
    caption = "Figures 4 and 6. Forecast timing for a new year: medians and 80% intervals."
    yield Figure("new_year", caption, Job(new_year, tables["new_year"]))
    caption = "Figure 2. Each year's median date and steepness, with the 50 and 80% regions of their distribution."
    yield Figure(
        "year_effects",
        caption,
        Job(year_effects, tables["year_effects"].filter(first), tables["parameters"].filter(first), weeks),
    )
    if "covariate_effect" in tables:
        lines = tables["covariate_effect"].filter(first)
        caption = (
            f"Figure 3. The covariate's effect on the median date in model {lines['model'][0]}, with 95% intervals."
        )
        yield Figure("covariate", caption, Job(covariate, lines, tables["year_effects"], weeks))
    caption = "Figure 5. The annual total forecast from an average year's abundance so far: medians and 80% intervals."
    yield Figure("average_year", caption, Job(average_year, tables["average_year"].filter(first)))
    for rows in tables["fitted"].partition_by("site", maintain_order=True):
        site = rows["site"][0]
        yield Figure(
            f"fitted_{slug(site)}", "Figure 1. Observed and fitted timing, with 95% intervals.", Job(fitted, rows), site
        )
        errors = tables["held_out"].filter(col("site") == site)
        yield Figure(
            f"errors_{slug(site)}",
            "Figure 7. Error by held-out year; dashes are medians.",
            Job(yearly_errors, errors),
            site,
        )
    scored = tables["held_out"]["forecast_week"].unique(maintain_order=True)
    middle = scored[(len(scored) - 1) // 2]
    yield from held_out_figures(
        tables["held_out"].filter(col("forecast_week") == middle),
        ["site", "model"],
        "run_year",
        f"Total, from week {middle} (fish)",
    )


def _date_axis(ax: Any, which: str, weeks: list[int]) -> None:
    """For an axis of logit phi."""

    def label(logit_phi: float, _position: int) -> str:
        day = date(2001, 1, 1) + timedelta(days=7 * (weeks[0] - 1) + 365 * float(expit(logit_phi)))
        return f"{day.day} {day:%b}"

    getattr(ax, f"{which}axis").set_major_formatter(label)
    ax.locator_params(axis=which, nbins=3)


def accuracy(rows: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(rows, "site_name", x="Forecast week", y="CRPS (log scale)")
    for ax, own in panels:
        for at, model in enumerate(own.partition_by("model", maintain_order=True)):
            ax.plot(
                model["forecast_week"].cast(str),
                model["crps_log"],
                "os^Dv"[at % 5] + "-",
                color=fig.COLOURS[at % 7],
                label=model_label(model["model"][0]),
            )
        ax.set_ylim(bottom=0)
    fig.legend(canvas)
    return canvas


def new_year(curves: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(curves, "site_name", x="Week starting", y="Proportion passed")
    for ax, own in panels:
        for at, rows in enumerate(own.partition_by("model", maintain_order=True)):
            ax.fill_between(range(rows.height), rows["q10"], rows["q90"], color=fig.COLOURS[at % 7], alpha=0.15, lw=0)
            label = model_label(rows["model"][0])
            ax.plot(rows["median"], ("-", "--", ":")[at % 3], color=fig.COLOURS[at % 7], label=label)
        fig.week_ticks(ax, rows["week"].to_list(), 15)
    fig.legend(canvas)
    return canvas


def year_effects(effects: pl.DataFrame, parameters: pl.DataFrame, weeks: list[int]) -> Canvas:
    canvas, panels = fig.facets(effects, "site_name", size=(2.7, 2.5), x="Median date", y="Steepness (ln lambda)")
    angle = np.linspace(0, 2 * np.pi, 60)
    for ax, rows in panels:
        median = dict(parameters.filter(col("site") == rows["site"][0]).select("parameter", "median").iter_rows())
        for share, style in ((0.5, "--"), (0.8, "-")):
            radius = np.sqrt(-2 * np.log(1 - share))
            across = median["phi_mean"] + radius * median["sigma_phi"] * np.cos(angle)
            ax.plot(
                across,
                median["lambda_mean"] + radius * median["sigma_lambda"] * np.cos(angle + np.arccos(median["rho"])),
                style,
                color=fig.ORANGE,
                lw=1,
            )
        ax.plot(rows["logit_phi"], rows["log_lambda"], "o", color=fig.BLUE, ms=3)
        fig.label_years(ax, rows["run_year"], rows["logit_phi"], rows["log_lambda"], size=6)
        _date_axis(ax, "x", weeks)
    return canvas


def covariate(lines: pl.DataFrame, effects: pl.DataFrame, weeks: list[int]) -> Canvas:
    canvas, panels = fig.facets(lines, "site_name", x="Covariate (SDs from its mean)", y="Median date")
    for ax, rows in panels:
        years = effects.join(rows, on=["site", "model"], how="semi")
        ax.fill_between(rows["x_phi"], rows["q025"], rows["q975"], color=fig.SKY, alpha=0.4, lw=0)
        ax.plot(rows["x_phi"], rows["median"], color=fig.BLUE)
        ax.plot(years["x_phi"], years["logit_phi"], "o", color="black", ms=3)
        _date_axis(ax, "y", weeks)
    return canvas


def average_year(totals: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(totals, "site_name", x="Forecast week", y="Outmigrants (fish)")
    for ax, rows in panels:
        weeks = rows["forecast_week"].cast(str)
        ax.vlines(weeks, rows["q10"], rows["q90"], color=fig.BLUE)
        ax.plot(weeks, rows["median"], "o", color=fig.BLUE, label="Annual total")
        ax.plot(weeks, rows["so_far"], "x", color=fig.RED, label="So far")
        fig.number_axis(ax, log=True)
    fig.legend(canvas)
    return canvas


def fitted(curves: pl.DataFrame) -> Canvas:
    options = {
        "columns": 6,
        "size": (1.6, 1.3),
        "title": curves["site_name"][0],
        "x": "Week starting",
        "y": "Proportion passed",
        "sharey": True,
    }
    canvas, panels = fig.facets(curves, "run_year", **options)
    for ax, rows in panels:
        ax.fill_between(range(rows.height), rows["q025"], rows["q975"], color="#cccccc", lw=0, label="With deviates")
        ax.plot(rows["beta_curve"], color=fig.ORANGE, lw=1, label="Beta curve")
        ax.plot(rows["average_curve"], "--", color=fig.BLUE, lw=1, label="Average year")
        ax.plot(rows["observed"], ".", color="black", ms=3, label="Observed")
        fig.week_ticks(ax, rows["week"].to_list(), 13, rows["run_year"][0])
        ax.tick_params(labelsize=7)
    fig.legend(canvas)
    return canvas


def cumulative(fish: dict[int, np.ndarray], weeks: list[int], title: str) -> Canvas:
    """`fish` has each run year's draws of the fish so far, shaped (draw, week)."""
    labels: dict[str, Any] = {"title": title, "x": "Week starting", "y": "Outmigrants so far (fish)"}
    canvas, axes = fig.panels(len(fish), columns=6, size=(1.7, 1.3), **labels)
    for ax, (run_year, draws) in zip(axes, fish.items(), strict=True):
        low, median, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        ax.fill_between(range(len(weeks)), low, high, color="#cccccc", lw=0)
        ax.plot(median, ".", color="black", ms=3)
        ax.set_title(str(run_year))
        ax.tick_params(labelsize=7)
        fig.week_ticks(ax, weeks, 13, run_year)
        fig.number_axis(ax)
    return canvas


def yearly_errors(errors: pl.DataFrame) -> Canvas:
    labelled = errors.with_columns(panel=pl.format("From week {}", "forecast_week"))
    canvas, panels = fig.facets(
        labelled, "panel", columns=2, size=(4.6, 2), title=errors["site_name"][0], x="Held-out run year"
    )
    for ax, rows in panels:
        fig.yearly_errors(ax, rows, "run_year")
    fig.legend(canvas)
    return canvas
