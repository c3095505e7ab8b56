"""The trap report's Figures 2 and 4-7."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.jobs.job import Job
from springrun.models.comparison_figure import ranking
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.result import Result

col = pl.col


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "flow_curves" not in tables:
        return
    trials = tables["trials"]
    for rows in tables["comparison"].partition_by("held_out", maintain_order=True) if "comparison" in tables else []:
        unit = rows["held_out"][0]
        yield Figure(
            f"ranking_{unit}", f"Variants ranked on held-out {unit}.", Job(ranking, rows, "model", f"Held-out {unit}")
        )
    yield Figure(
        "trial_precision",
        "Figure 2. Each trial's efficiency and size. Orange lines are the CV that a trial achieves.",
        Job(trial_precision, trials),
    )
    yield Figure(
        "site_effects",
        "Figure 4. Capture probability at mean flow, with 95% intervals.",
        Job(site_effects, tables["parameters"], tables["efficiency"]),
    )
    yield Figure(
        "flow",
        "Figure 5. Capture probability and flow: trials, and the median and 95% interval.",
        Job(flow, trials, tables["flow_curves"]),
    )
    if (measured := trials.drop_nulls("fork_length_mm")).height:
        yield Figure(
            "fork_length",
            "Figure 6. Trial efficiency and the fork length of the released fish.",
            Job(fork_length, measured),
        )
    known = trials.filter(col("origin").is_in(["natural", "hatchery"]))
    if (both := known.filter(col("origin").n_unique().over("site") == 2)).height:
        yield Figure(
            "origin", "Figure 7. Trial efficiency and flow, by the origin of the released fish.", Job(origin, both)
        )


def trial_precision(trials: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(trials, "site_name", x="Marked fish released", y="Efficiency (recaptured / released)")
    released = np.geomspace(10, 20_000, 60)
    for ax, rows in panels:
        top = max(1.15 * rows["efficiency"].to_numpy().max(), 0.005)
        for cv, style in ((0.1, "-"), (0.25, "--"), (0.5, ":")):
            ax.plot(released, 1 / (1 + released * cv**2), style, color=fig.ORANGE, lw=1, label=f"CV {cv}")
        ax.plot(rows["released"], rows["efficiency"], "o", color=fig.BLUE, alpha=0.5, ms=3)
        ax.axhline(rows["efficiency"].mean(), color="black", lw=0.8, label="Mean")
        ax.set_ylim(0, top)
        fig.number_axis(ax, "x", log=True)
    fig.legend(canvas)
    return canvas


def site_effects(parameters: pl.DataFrame, efficiency: pl.DataFrame) -> Canvas:
    rows = (
        parameters.filter(col("parameter") == "beta_site")
        .join(efficiency.select("site", "mean_efficiency"), on="site")
        .sort("median")
    )
    canvas, (ax,) = fig.panels(size=(7, 0.26 * rows.height + 0.6), x="Capture probability")
    at = np.arange(rows.height)
    ax.hlines(at, expit(rows["q025"].to_numpy()), expit(rows["q975"].to_numpy()), color=fig.BLUE)
    ax.plot(expit(rows["median"].to_numpy()), at, "o", color=fig.BLUE, label="Model, at mean flow")
    ax.plot(rows["mean_efficiency"], at, "x", color=fig.RED, label="Mean of trials")
    for mean in parameters.filter(col("parameter") == "mu_site")["mean"]:
        ax.axvline(expit(mean), color=fig.GREY, ls="--", lw=1, label="Mean of tributaries")
    ax.set_yticks(at, rows["site_name"])
    fig.number_axis(ax, "x", log=True)
    fig.legend(canvas)
    return canvas


def flow(trials: pl.DataFrame, curves: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(curves, "site_name", x="Flow (SDs from the stream's mean)", y="Capture probability")
    for ax, curve in panels:
        own = trials.filter(col("site") == curve["site"][0])
        ax.fill_between(curve["flow_z"], curve["q025"], curve["q975"], color=fig.SKY, alpha=0.4, lw=0)
        ax.plot(curve["flow_z"], curve["median"], color=fig.BLUE)
        ax.plot(own["flow_z"], own["efficiency"], "o", color="black", alpha=0.4, ms=2.5)
    return canvas


def fork_length(trials: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(
        trials, "site_name", x="Fork length of released fish (mm)", y="Efficiency (recaptured / released)"
    )
    for ax, rows in panels:
        ax.plot(rows["fork_length_mm"], rows["efficiency"], "o", color=fig.BLUE, alpha=0.5, ms=3)
    return canvas


def origin(trials: pl.DataFrame) -> Canvas:
    canvas, panels = fig.facets(
        trials, "site_name", x="Flow (SDs from the stream's mean)", y="Efficiency (recaptured / released)"
    )
    for ax, rows in panels:
        for name, colour, marker in (("natural", fig.BLUE, "o"), ("hatchery", fig.ORANGE, "^")):
            own = rows.filter(col("origin") == name)
            ax.plot(own["flow_z"], own["efficiency"], marker, color=colour, alpha=0.6, ms=3.5, label=name.title())
    fig.legend(canvas)
    return canvas
