"""The egg report's Figures 8-31."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import held_out_figures
from springrun.models.egg.survival import MODELS
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col
UNITS = {
    "U": "U (survival)",
    "Tcrit": "Tcrit (C)",
    "Tmid": "Tmid (C)",
    "bT": "bT (per C-day)",
    "Hflow_crit": "Hflow_crit (m3/s)",
    "Hflow_b": "Hflow_b (per m3/s-day)",
    "Lflow_crit": "Lflow_crit (m3/s)",
    "Lflow_b": "Lflow_b (per m3/s-day)",
    "r2": "R2",
}


def figures(result: Result) -> Iterator[Figure]:
    if "held_out" not in result.tables:
        return
    yield from held_out_figures(result.tables["held_out"], ["stream", "model"], "brood_year", "Survival")
    for stream in result.tables["held_out"]["stream"].unique(maintain_order=True):
        own = {
            name: rows
            for name, frame in result.tables.items()
            if "stream" in frame.columns and (rows := frame.filter(col("stream") == stream)).height
        }
        if "bootstrap" not in own:
            continue
        drawings = {
            "ranking": (
                "Fitted and held-out error; and Figure 20, R2 over the bootstrap (50 and 95%).",
                Job(ranking, own["comparison"].drop_nulls("k"), own["bootstrap"]),
            ),
            "fits": (
                "Figures 8-19. Observed and predicted survival and passage.",
                Job(fits, own["fitted"].filter(col("model") != "constant")),
            ),
        }
        for name, caption, draw in (
            ("eggs_per_redd", "Figures 21-23. The fit under other numbers of eggs per redd.", eggs),
            (
                "yearly_error",
                "Figures 24-30. The range of each estimate when one year's input moves by up to 2 SD.",
                yearly_error,
            ),
            ("criteria", "Figure 31. The share of days that met each temperature criterion.", criteria),
            ("what_if", "The predicted change in survival, with 95% bootstrap intervals.", what_if),
        ):
            if name in own:
                drawings[name] = caption, Job(draw, own[name])
        yield from (Figure(f"{name}_{slug(stream)}", caption, job, stream) for name, (caption, job) in drawings.items())


def ranking(rows: pl.DataFrame, bootstrap: pl.DataFrame) -> Canvas:
    canvas, (errors, r2) = fig.panels(2, size=(4, 2.8), title=rows["stream"][0].title())
    at = np.arange(rows.height)
    errors.bar(at - 0.2, (rows["ssq"] / rows["n"]).sqrt(), 0.4, color=fig.SKY, label="Fitted")
    errors.bar(at + 0.2, rows["loo_rmse"], 0.4, color=fig.ORANGE, label="Held out")
    errors.set_xticks(at, [f"{model}\nk = {k}" for model, k in rows.select("model", "k").iter_rows()])
    errors.set_ylabel("RMSE (logit survival)")
    _r2(r2, bootstrap)
    fig.legend(canvas)
    return canvas


def _r2(ax: Any, bootstrap: pl.DataFrame) -> None:
    spread = bootstrap.filter(col("parameter") == "r2")
    ax.vlines(spread["model"], spread["q025"], spread["q975"], color=fig.BLUE)
    ax.vlines(spread["model"], spread["q25"], spread["q75"], color=fig.BLUE, lw=7)
    ax.set(ylabel="R2 of the fit", ylim=(0, 1), xlabel="Model", xmargin=0.15)


def r2_spread(bootstrap: pl.DataFrame) -> Canvas:
    canvas, (ax,) = fig.panels(title=bootstrap["stream"][0].title())
    _r2(ax, bootstrap)
    return canvas


def _fit(ax: Any, rows: pl.DataFrame, panel: str) -> None:
    if panel == "by_year":
        ax.plot(rows["brood_year"], rows["observed"], "o", color="black", label="Observed")
        ax.plot(rows["brood_year"], rows["predicted"], color=fig.BLUE, label="Predicted")
        ax.set(ylabel=f"Survival, model {rows['model'][0]}", xlabel="Brood year")
        fig.whole_ticks(ax)
        return
    scale, label = (rows["passage"] / rows["observed"], "passage (fish)") if panel == "passage" else (1, "survival")
    ax.plot(rows["predicted"] * scale, rows["observed"] * scale, "o", color=fig.BLUE)
    ax.axline((0, 0), slope=1, color=fig.GREY, ls="--", lw=0.8)
    ax.set(xlabel=f"Predicted {label}", ylabel="Observed")
    fig.number_axis(ax, "x")
    fig.number_axis(ax, "y")


def fits(fitted: pl.DataFrame) -> Canvas:
    models = fitted.partition_by("model", maintain_order=True)
    canvas, axes = fig.panels(3 * len(models), columns=3, size=(3.1, 2), title=fitted["stream"][0].title())
    for rows, row_of_axes in zip(models, np.reshape(axes, (-1, 3)), strict=True):
        for ax, panel in zip(row_of_axes, ("by_year", "survival", "passage"), strict=True):
            _fit(ax, rows, panel)
    fig.legend(canvas)
    return canvas


def one_fit(rows: pl.DataFrame, panel: str) -> Canvas:
    """One model's `by_year`, `survival` or `passage`."""
    canvas, (ax,) = fig.panels(title=f"{rows['stream'][0].title()}, model {rows['model'][0]}")
    _fit(ax, rows, panel)
    if panel == "by_year":
        fig.legend(canvas)
    return canvas


def input_changes(rows: pl.DataFrame) -> Canvas:
    """From one input's rows of yearly_error.csv."""
    label = f"Change in {rows['input'][0]} (%)"
    canvas, (ax,) = fig.panels(title=rows["stream"][0].title(), x="Brood year", y=label)
    for colour, own in zip(fig.COLOURS, rows.partition_by("change", maintain_order=True), strict=False):
        ax.plot(own["brood_year"], 100 * own["relative_change"], "o", color=colour, label=own["change"][0])
    fig.whole_ticks(ax)
    fig.legend(canvas)
    return canvas


def _by_parameter(rows: pl.DataFrame, x: str, names: list[str] | None) -> tuple[Canvas, list]:
    names = names or ["r2", *MODELS[rows["model"][0]]]
    canvas, axes = fig.panels(
        len(names), columns=3, size=(3, 1.8), title=f"{rows['stream'][0].title()}, model {rows['model'][0]}", x=x
    )
    for ax, name in zip(axes, names, strict=True):
        ax.set_title(UNITS[name])
        fig.whole_ticks(ax, 4)
    return canvas, list(zip(axes, names, strict=True))


def eggs(rows: pl.DataFrame, names: list[str] | None = None) -> Canvas:
    canvas, panels = _by_parameter(rows, "Eggs per redd", names)
    fixed = rows.filter(col("eggs_per_redd") != "by year")
    for ax, name in panels:
        ax.plot(fixed["eggs_per_redd"].cast(float), fixed[name], "o-", color=fig.BLUE)
    return canvas


def yearly_error(rows: pl.DataFrame, names: list[str] | None = None) -> Canvas:
    canvas, panels = _by_parameter(rows, "Brood year whose input was changed", names)
    for ax, name in panels:
        for source, shift, colour in (("passage", -0.18, fig.BLUE), ("redds", 0.18, fig.ORANGE)):
            ranges = (
                rows.filter(col("input") == source)
                .group_by("brood_year", maintain_order=True)
                .agg(low=col(name).min(), high=col(name).max())
            )
            ax.vlines(
                ranges["brood_year"] + shift,
                ranges["low"],
                ranges["high"],
                color=colour,
                lw=2.5,
                capstyle="projecting",
                label=source.title(),
            )
            ax.plot(ranges["brood_year"] + shift, ranges["low"], "_", color=colour, ms=3)  # a range of zero still shows
    fig.legend(canvas)
    return canvas


def criteria(rows: pl.DataFrame) -> Canvas:
    labelled = rows.with_columns(panel=pl.format("{}, at most {} C", "window", "max_c"))
    canvas, panels = fig.facets(
        labelled,
        "panel",
        size=(4, 2.4),
        title=rows["stream"][0].title(),
        x="Brood year",
        y="Share of days met",
        sharey=True,
    )
    for ax, own in panels:
        ax.bar(own["brood_year"], own["share_met"].to_numpy(), color=fig.SKY)
        fig.whole_ticks(ax)
    return canvas


def what_if(rows: pl.DataFrame) -> Canvas:
    options = {
        "size": (3.6, 2.4),
        "title": rows["stream"][0].title(),
        "x": "Model",
        "y": "Change in survival (percentage points)",
        "sharey": True,
    }
    canvas, panels = fig.facets(rows, "scenario", **options)
    for ax, own in panels:
        ax.vlines(own["model"], own["change_q025"], own["change_q975"], color=fig.BLUE)
        ax.plot(own["model"], own["change"], "o", color=fig.BLUE)
        ax.axhline(0, color=fig.GREY, lw=0.8)
    return canvas
