"""The stock-recruit report's Figures 2-6, for each set's best covariate model, and the ranking."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import held_out_figures, ranking
from springrun.results import cautions
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.model_names import model_label
from springrun.results.result import Result

col = pl.col
AGAINST = {  # each kind of curve: the years' column for x, the point on the curve there, and the axis's label
    "spawners": ("spawners", "at_mean_covariate", "Spawners (count)"),
    "covariate": ("covariate_z", "at_mean_spawners", "Covariate (SDs from its mean)"),
}


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "fitted" not in tables:
        return
    yield from held_out_figures(tables["held_out"], ["site", "method", "model"], "brood_year", "Outmigrants (fish)")
    for years in tables["fitted"].partition_by("site", "method", maintain_order=True):
        site, name, method, model = years.select("site", "site_name", "method", "model").row(0)
        own = {
            key: frame.filter((col("site") == site) & (col("method") == method))
            for key, frame in tables.items()
            if "method" in frame.columns
        }
        title, stem = f"{name}, {method} counts", f"{slug(site)}_{method}"
        about_model = f"{title}: {model_label(model)}"
        caption = "Models ranked on held-out years. Orange has no covariate; grey is the naive baseline."
        yield Figure(f"ranking_{stem}", caption, Job(ranking, own["comparison"].drop_nulls("n"), "model", title), site)
        caption = (
            "Figures 3, 4 and 6. The best covariate model with 95% intervals (pale: with process error), "
            "and its error by held-out year. "
            "Stems run from the curve to each year's prediction: blue towards the estimate, orange away from it. "
            "Labels are brood years, where there is room, and a red square is a doubtful estimate."
        )
        errors = own["held_out"].filter(col("model").is_in([model, "no_covariate"]))
        yield Figure(f"fit_{stem}", caption, Job(fit, years, own["curves"], errors, about_model), site)
        pairs = own.get("correlations", pl.DataFrame())
        posterior = {
            key: values.ravel()[::4] for key, values in result.draws[f"{site} {method} {model}"].variables.items()
        }
        yield Figure(
            f"posterior_{stem}",
            "Figure 5. The posterior of the best covariate model.",
            Job(fig.pairs, posterior, about_model),
            site,
        )
        if pairs.height:
            yield Figure(
                f"correlations_{stem}",
                "Figure 2. Pearson correlations among the covariates.",
                Job(correlations, pairs, title),
                site,
            )


def _curve(ax: Any, curve: pl.DataFrame, years: pl.DataFrame) -> None:
    x, base, label = AGAINST[curve["against"][0]]
    ax.set_xlabel(label)
    ax.fill_between(
        curve["x"], curve["process_q025"].to_numpy(), curve["process_q975"].to_numpy(), color="#eeeeee", lw=0
    )
    ax.fill_between(curve["x"], curve["q025"], curve["q975"], color="#cccccc", lw=0)
    ax.plot(curve["x"], curve["median"], color="black", lw=1.2)
    agrees = (years["fitted"] > years[base]) == (years["observed"] > years[base])
    ax.vlines(years[x], years[base], years["fitted"], color=[fig.BLUE if same else fig.ORANGE for same in agrees])
    ax.plot(years[x], years["observed"], "o", color="black", ms=3)
    doubtful = years.filter(col("cautions").cast(pl.String).str.contains_any(list(cautions.OF_THE_SEASON)))
    ax.plot(doubtful[x], doubtful["observed"], "s", color=fig.RED, ms=4)
    ax.set(ylim=(0, 1.25 * years.select("observed", "fitted").to_numpy().max()), ylabel="Outmigrants (fish)")
    fig.number_axis(ax)
    fig.label_years(ax, years["brood_year"], years[x], years["observed"])


def fit(years: pl.DataFrame, curves: pl.DataFrame, errors: pl.DataFrame, title: str) -> Canvas:
    by_covariate = curves.filter(col("against") == "covariate")
    canvas, axes = fig.panels(3 if by_covariate.height else 2, size=(3.6, 3.2), title=title)
    _curve(axes[0], curves.filter(col("against") == "spawners"), years)
    if by_covariate.height:
        _curve(axes[1], by_covariate, years)
    _errors(axes[-1], errors)
    return canvas


def _errors(ax: Any, errors: pl.DataFrame) -> None:
    fig.yearly_errors(ax, errors, "brood_year")
    ax.set_xlabel("Held-out brood year")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1))


def one_curve(curve: pl.DataFrame, years: pl.DataFrame, title: str) -> Canvas:
    canvas, (ax,) = fig.panels(size=(6, 3.4), title=title)
    _curve(ax, curve, years)
    return canvas


def held_out_errors(errors: pl.DataFrame, title: str) -> Canvas:
    canvas, (ax,) = fig.panels(size=(6, 3.2), title=title)
    _errors(ax, errors)
    return canvas


def correlations(pairs: pl.DataFrame, title: str) -> Canvas:
    names = sorted({*pairs["first"], *pairs["second"]})
    grid = np.full((len(names) - 1, len(names) - 1), np.nan)
    canvas, (ax,) = fig.panels(size=(0.35 * len(names) + 3.5, 0.27 * len(names) + 0.3), title=title)
    for first, second, r in pairs.select("first", "second", "r").iter_rows():
        row, column = names.index(second) - 1, names.index(first)
        grid[row, column] = r
        ax.text(
            column,
            row,
            f"{r:.1f}",
            ha="center",
            va="center",
            fontsize=7,
            color="white" if abs(r) > 0.7 else "black",
            in_layout=False,
        )
    ax.imshow(grid, cmap="PuOr", vmin=-1, vmax=1, aspect="auto")
    ax.set_xticks(range(len(grid)), [f"({at})" for at in range(1, len(names))])
    ax.set_xlabel(f"(1) is {model_label(names[0])}")
    ax.set_yticks(range(len(grid)), [f"{model_label(name)} ({at})" for at, name in enumerate(names[1:], 2)])
    return canvas
