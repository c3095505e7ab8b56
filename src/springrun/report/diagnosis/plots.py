"""The figures of a fit's page."""

import warnings
from types import ModuleType
from typing import Any

import numpy as np
import polars as pl

from springrun.report.diagnosis.checks import SENSITIVE, only, scalars
from springrun.results import figures as fig
from springrun.results.figures import Canvas

WIDE = 10  # the ratio of the largest value to the smallest, beyond which a scale is logarithmic
WIDTH = 4.4  # inches, so that a phone shows the text at nearly its own size
MOST_PANELS, MOST_LABELLED, RANKED_DRAWS = 12, 40, 100


def _arviz_plots() -> ModuleType:
    import matplotlib
    from cycler import cycler

    matplotlib.use("agg")
    matplotlib.rcParams["axes.prop_cycle"] = cycler(color=fig.COLOURS)  # it takes colours only by name
    with warnings.catch_warnings(action="ignore"):
        import matplotlib.style.core  # arviz-plots reads this, which Matplotlib 3.11 no longer imports by itself

        # isort: split
        import arviz_plots

    module: ModuleType = arviz_plots
    return module


def _some_parameters(idata: Any, *groups: str) -> tuple[Any, dict[str, Any]]:
    """The scalar parameters first, and then others evenly; with the options that lay them out."""
    from arviz_base import from_dict

    names = list(scalars(idata["posterior"]))
    plain, indexed = ([name for name in names if ("[" in name) == is_indexed] for is_indexed in (False, True))
    step = -(-len(indexed) // max(MOST_PANELS - len(plain), 1))
    shown = [*plain, *indexed[:: max(step, 1)]][:MOST_PANELS]
    tree = from_dict({group: {name: scalars(idata[group])[name] for name in shown} for group in groups})
    size = WIDTH, 0.5 + 1.35 * -(-len(shown) // 2)
    return tree, {"backend": "matplotlib", "col_wrap": 2, "figure_kwargs": {"figsize": size, "layout": "constrained"}}


def _one_panel(height: float, **labels: Any) -> tuple[Canvas, Any]:
    canvas, (ax,) = fig.panels(**labels)
    canvas.set_size_inches(WIDTH, height + 0.9)
    return canvas, ax


def _canvas(collection: Any) -> Canvas:
    from matplotlib import pyplot

    canvas: Canvas = collection.viz["figure"].item()
    for ax in canvas.axes:
        ax.tick_params(labelsize=8)
        ax.title.set_fontsize(9)
        ax.xaxis.label.set_fontsize(9)
    canvas.supxlabel(" ")  # room for the mark on simulated data
    pyplot.close(canvas)
    return canvas


def ranks(idata: Any) -> Canvas:
    tree, options = _some_parameters(idata, "posterior")
    step = max(tree["posterior"].sizes["draw"] // RANKED_DRAWS, 1)  # the band is for independent draws
    return _canvas(_arviz_plots().plot_rank(tree.isel(draw=slice(None, None, step)), **options))


def traces(idata: Any) -> Canvas:
    tree, options = _some_parameters(idata, "posterior")
    if "sample_stats" in idata.children:
        tree["sample_stats"] = idata["sample_stats"].to_dataset()
    return _canvas(_arviz_plots().plot_trace(tree, visuals={"trace": {"linewidth": 0.3}}, **options))


def prior_and_posterior(idata: Any) -> Canvas:
    tree, options = _some_parameters(idata, "posterior", "prior")
    return _canvas(_arviz_plots().plot_prior_posterior(tree, kind="ecdf", **options))


def predictions(idata: Any, group: str) -> Canvas:
    """A few observations stand in their own order, and many in the order of their predictions."""
    observed, (low, middle, high) = (
        only(idata, "observed_data"),
        np.quantile(only(idata, group), [0.05, 0.5, 0.95], axis=0),
    )
    (values,) = idata["observed_data"].data_vars.values()
    few, unit = len(observed) <= MOST_LABELLED, values.dims[0].replace("_", " ")
    order = np.arange(len(observed)) if few else np.argsort(middle, kind="stable")
    canvas, ax = _one_panel(2.8, x=unit.capitalize() if few else f"Each {unit}, in the order of its prediction")
    place = np.arange(len(order))
    ax.vlines(place, low[order], high[order], color=fig.SKY, lw=4 if few else 1, label="Predicted, 90%")
    ax.plot(place, observed[order], "o", color="black", ms=4 if few else 1.5, label="Observed")
    _scale_to(ax, np.concatenate([low, high, observed]))
    ax.set_title(idata.attrs["unit"].capitalize(), loc="left")
    if few:
        ax.set_xticks(place, map(str, values[values.dims[0]].to_numpy()), rotation=90, fontsize=8)
    canvas.legend(loc="outside upper center", ncols=3, fontsize=8, columnspacing=1)
    return canvas


def pit(values: np.ndarray) -> Canvas:
    from scipy.stats import kstwo

    canvas, ax = _one_panel(2.4, x="Place in its held-out prediction (PIT)", y="Share below, less the ideal")
    grid, band = np.linspace(0, 1, 400), kstwo.ppf(0.99, len(values))
    ax.axhspan(-band, band, color=fig.SKY, alpha=0.25, lw=0, label="Within chance, 99%")
    ax.plot(grid, (values <= grid[:, None]).mean(axis=1) - grid, color="black", label="This fit")
    canvas.legend(loc="outside upper center", ncols=3, fontsize=8, columnspacing=1)
    return canvas


def gaps(rows: pl.DataFrame, model: str, rival: str) -> Canvas:
    canvas, ax = _one_panel(2.4, x="Held out", y="Gap in score")
    ax.bar(range(rows.height), rows["gap"], color=np.where(rows["gap"] > 0, fig.BLUE, fig.ORANGE))
    ax.set_xticks(range(rows.height), map(str, rows["unit"]), rotation=90, fontsize=8)
    ax.set_title(f"Above zero: {model} is better\nBelow: {rival} is", loc="left")
    return canvas


def sensitivity(table: pl.DataFrame) -> Canvas:
    rows = table.head(MOST_PANELS).reverse()
    canvas, ax = _one_panel(0.6 + 0.25 * rows.height, x="How far the posterior moves")
    ax.plot(rows["prior"], range(rows.height), "s", color=fig.ORANGE, label="With the prior")
    ax.plot(rows["likelihood"], range(rows.height), "o", color=fig.BLUE, label="With the data")
    ax.axvline(SENSITIVE, color=fig.GREY, ls="--", lw=1, label="Matters beyond")
    ax.set_yticks(range(rows.height), rows["parameter"])
    ax.set_xlim(left=0)
    canvas.legend(loc="outside upper center", ncols=3, fontsize=8, columnspacing=1)
    return canvas


def _scale_to(ax: Any, values: np.ndarray) -> None:
    """A log scale that has a zero, for counts that span a wide range."""
    if values.min() >= 0 and values.max() > WIDE * max(values.min(), 1):
        ax.set_yscale("symlog", linthresh=1)
        ax.set_ylim(bottom=0.8 * values.min() - 0.2)
    ax.yaxis.set_major_formatter(fig.short_number)


def held_out(folds: pl.DataFrame) -> Canvas:
    rows = folds.sort("unit", maintain_order=True).with_row_index("place")
    canvas, ax = _one_panel(2.8, x="Held out")
    few = rows.height <= MOST_LABELLED
    ax.vlines(rows["place"], rows["q10"], rows["q90"], color=fig.SKY, lw=4 if few else 1.5, label="Forecast, 80%")
    for inside, colour, marker, label in ((True, "black", "o", "Observed, inside"), (False, fig.RED, "x", "Outside")):
        own = rows.filter(covered80=inside)
        ax.plot(own["place"], own["observed"], marker, color=colour, ms=4 if few else 2.5, label=label)
    _scale_to(ax, rows.select("q10", "q90", "observed").to_numpy())
    first = rows.unique("unit", keep="first", maintain_order=True)
    ax.set_xticks(first["place"], map(str, first["unit"]), rotation=90, fontsize=8)
    canvas.legend(loc="outside upper center", ncols=3, fontsize=8, columnspacing=1)
    return canvas
