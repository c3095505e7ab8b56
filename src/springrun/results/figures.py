"""One colour-blind-safe style for every figure. Matplotlib is imported only when one is drawn."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from springrun.jobs.job import Job
from springrun.results import cautions
from springrun.results.model_names import model_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Canvas
else:
    Canvas = Any

# Okabe and Ito's palette
BLUE, ORANGE, GREEN, RED, SKY, PINK, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#666666"
COLOURS = (BLUE, ORANGE, GREEN, RED, SKY, PINK, GREY)
LEAST_DRAWN = 1.0  # fish, on a log scale
PRINT_DPI = 200
STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # or Matplotlib measures every tick, to keep the title clear of them
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.labelsize": 9.5,
    "figure.titlesize": 11,
    "lines.markersize": 4,
    "text.parse_math": False,  # a site's name is text, whatever is in it
}


@dataclass(frozen=True)
class Figure:
    """A figure yet to be drawn."""

    name: str
    caption: str
    draw: Job[Canvas]
    site: str | None = None
    model: str | None = None  # for a figure of one compared model, as `model_key` names it


def model_key(row: Mapping[str, Any]) -> str:
    """Names a compared model within its stage, from any row about it."""
    return " / ".join(
        row[column]
        for column in (
            "site" if "site" in row else "stream",
            "method",
            "held_out",
            "model" if "model" in row else "covariate",
        )
        if row.get(column)
    )


def render(draw: Job[Canvas], simulated: bool, dpi: int = 100) -> bytes:
    with _drawn(draw, simulated) as canvas:
        return _png(canvas, dpi)


def render_both(draw: Job[Canvas], simulated: bool, vector: str) -> tuple[bytes, bytes]:
    """As a PNG fit for print, and as a PDF or an SVG whose text can be edited. Neither holds a date."""
    import matplotlib

    editable: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "springrun"}
    with _drawn(draw, simulated) as canvas, matplotlib.rc_context(editable):
        undated = {"CreationDate" if vector == "pdf" else "Date": None}
        canvas.savefig(drawing := io.BytesIO(), format=vector, metadata=undated)
        return _png(canvas, PRINT_DPI), drawing.getvalue()


@contextmanager
def _drawn(draw: Job[Canvas], simulated: bool) -> Iterator[Canvas]:
    import matplotlib

    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Data has no positive")
        canvas = draw()
        if simulated:
            canvas.text(0.998, 0.002, "Simulated data", color=RED, ha="right", va="bottom", fontsize=8, weight="bold")
        _fix_empty_labels(canvas)
        yield canvas


def _png(canvas: Canvas, dpi: int) -> bytes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    canvas.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(canvas).print_to_buffer()  # savefig would go over the figure twice
    image, png = Image.frombytes("RGBA", size, pixels).convert("RGB"), io.BytesIO()
    image.quantize(255, Image.Quantize.MAXCOVERAGE).save(png, "png")  # a third of the size
    return png.getvalue()


def _fix_empty_labels(canvas: Canvas) -> None:
    """Matplotlib measures every tick to place an axis's label, even where there is none."""
    for ax in canvas.axes:
        for axis in (ax.xaxis, ax.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)


def panels(
    count: int = 1,
    columns: int = 4,
    size: tuple[float, float] = (2.7, 2.2),
    title: str = "",
    x: str = "",
    y: str = "",
    layout: Any = "constrained",
    **options: Any,
) -> tuple[Canvas, list[Any]]:
    """A grid of axes with one shared label on each side."""
    from matplotlib.figure import Figure

    columns = min(count, columns)
    rows = math.ceil(count / columns)
    canvas = Figure((max(columns * size[0] + 0.5, 6), max(rows * size[1] + 0.8, 3.2)), layout=layout)
    axes = canvas.subplots(rows, columns, squeeze=False, **options).ravel().tolist()
    for spare in axes[count:]:
        spare.remove()
    for label, text in ((canvas.suptitle, title), (canvas.supxlabel, x), (canvas.supylabel, y)):
        if text:
            label(text)
    return canvas, axes[:count]


def facets(frame: pl.DataFrame, by: str, **options: Any) -> tuple[Canvas, list[tuple[Any, pl.DataFrame]]]:
    """A titled panel for each value of a column."""
    groups = frame.partition_by(by, maintain_order=True)
    canvas, axes = panels(len(groups), **options)
    for ax, rows in zip(axes, groups, strict=True):
        ax.set_title(str(rows[by][0]))
    return canvas, list(zip(axes, groups, strict=True))


def short_number(value: float, _position: int | None = None) -> str:
    for size, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def number_axis(ax: Any, which: str = "y", log: bool = False) -> None:
    """Ticks such as 20k and 1.5M. Call it after plotting."""
    from matplotlib import ticker

    axis = getattr(ax, f"{which}axis")
    if log:
        ax.set(**{f"{which}scale": "log"})
        low, high = sorted(axis.get_view_interval())
        steps = (1,) if high > 100 * low else (1, 3) if high > 12 * low else (1, 2, 3, 5, 7)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=6))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(short_number)


def whole_ticks(ax: Any, most: int = 5) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))


def week_ticks(ax: Any, weeks: list[int], every: int = 8, run_year: int | None = None) -> None:
    """Label positions 0, 1, ... with the date on which each week starts: in that run year, or in a common year."""
    from datetime import date, timedelta

    def start(at: int) -> date:
        before_new_year = min(weeks[at:]) < weeks[at]
        return date(run_year - before_new_year if run_year else 2001, 1, 1) + timedelta(weeks=weeks[at] - 1)

    positions = range(0, len(weeks), every)
    ax.set_xticks(positions, [f"{start(at).day} {start(at):%b}" for at in positions])


def label_years(ax: Any, years: pl.Series, x: pl.Series, y: pl.Series, size: float = 7) -> None:
    """Two digits beside each point, where they cover no other label or point. Call it once the axes' scales are set."""
    ax.autoscale_view()
    fractions = (ax.transScale + ax.transLimits).transform(np.column_stack([x, y]))
    points = fractions * ax.bbox.size * 72 / ax.figure.dpi * 0.85  # the layout may yet shrink the axes
    half = np.array([0.68, 0.5]) * size
    sides = [(1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1.5), (0, -1.5), (1.3, 0), (-1.3, 0)]
    placed = np.empty((0, 2))
    for year, point, at in zip(years, points, zip(x, y, strict=True), strict=True):
        for offset in np.array(sides) * (half + 1):
            covers_point = (np.abs(points - point - offset) < half + 0.5).all(axis=1).any()
            covers_label = (np.abs(placed - point - offset) < 2 * half).all(axis=1).any()
            if not (covers_point or covers_label):
                placed = np.vstack([placed, point + offset])
                style = {"fontsize": size, "ha": "center", "va": "center", "in_layout": False}
                style["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0}  # over any line
                ax.annotate(f"{year % 100:02d}", at, tuple(offset), textcoords="offset points", **style)
                break


def fix_margins(
    canvas: Canvas, left: float, bottom: float, right: float, top: float, gaps: tuple[float, float]
) -> None:
    """In inches, for panels with no layout. A layout takes as long to work out as the figure takes to draw."""
    grid: Any = canvas.axes[0].get_gridspec()
    (width, height), (rows, columns) = canvas.get_size_inches(), grid.get_geometry()
    panel_width = (width - left - right - gaps[0] * (columns - 1)) / columns
    panel_height = (height - bottom - top - gaps[1] * (rows - 1)) / rows
    edges = left / width, bottom / height, 1 - right / width, 1 - top / height
    canvas.subplots_adjust(*edges, wspace=gaps[0] / panel_width, hspace=gaps[1] / panel_height)


def legend(canvas: Canvas) -> None:
    """One legend for all panels."""
    entries = {
        label: handle for ax in canvas.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    canvas.legend(entries.values(), entries, loc="outside right upper" if canvas.get_layout_engine() else "upper right")


def yearly_estimates(ax: Any, rows: pl.DataFrame, interval: tuple[str, str], all_years: pl.Series) -> None:
    """Each run year's median and interval on a log scale, with doubtful, bounded and missing years marked."""
    col, estimated = pl.col, rows.filter(pl.col("at_least").is_null())
    doubtful = col("cautions").fill_null("").str.contains_any(list(cautions.OF_THE_SEASON)) | (
        col("convergence") != "ok"
    )
    for label, colour, marker, own in (
        ("Estimate", BLUE, "o", estimated.filter(~doubtful)),
        ("Doubtful", ORANGE, "s", estimated.filter(doubtful)),
    ):
        if own.height:
            ax.vlines(own["run_year"], *(own[end].clip(LEAST_DRAWN) for end in interval), color=colour, lw=1)
            ax.plot(own["run_year"], own["median"].clip(LEAST_DRAWN), marker, color=colour, label=label)
    if (bounds := rows.drop_nulls("at_least")).height:
        ax.plot(bounds["run_year"], bounds["at_least"].clip(LEAST_DRAWN), "^", color=RED, ms=6, label="At least")
    years = all_years.to_numpy()
    if missing := sorted(set(range(years.min(), years.max() + 1)) - set(rows["run_year"])):
        on_axis = {"transform": ax.get_xaxis_transform(), "color": "#aaaaaa", "ms": 3}
        ax.plot(missing, [0.03] * len(missing), "x", label="No estimate", **on_axis)
    number_axis(ax, log=True)
    whole_ticks(ax)


def yearly_errors(ax: Any, errors: pl.DataFrame, year: str) -> None:
    """Each model's relative error by held-out year, with its median dashed."""
    models = errors.sort(pl.col("model") != "no_covariate", "model", year).partition_by("model", maintain_order=True)
    for at, rows in enumerate(models):
        colour, shift = (ORANGE, BLUE, GREEN, PINK)[at % 4], 0.5 * ((at + 0.5) / len(models) - 0.5)
        label = model_label(rows["model"][0])
        ax.plot(rows[year] + shift, rows["error_rel"], "os^D"[at % 4], color=colour, label=label)
        ax.axhline(rows["error_rel"].median(), color=colour, ls="--", lw=1)
    ax.set_ylabel("Error (%)")
    number_axis(ax, log=True)
    whole_ticks(ax)


def pairs(draws: dict[str, np.ndarray], title: str) -> Canvas:
    """Histograms on the diagonal, draws below it and correlations above."""
    names = list(draws)
    canvas, axes = panels(len(names) ** 2, columns=len(names), size=(1.6, 1.25), title=title)
    for at, ax in enumerate(axes):
        row, column = divmod(at, len(names))
        x, y = draws[names[column]], draws[names[row]]
        if column > row:
            ax.text(0.5, 0.5, f"r = {np.corrcoef(x, y)[0, 1]:.2f}", ha="center")
            ax.set_axis_off()
            continue
        if column == row:
            ax.hist(x, 25, color=SKY, histtype="stepfilled")
            ax.set_title(names[row].replace("gamma_", "gamma\n"), fontsize=8)
        else:
            ax.plot(x, y, ".", color=BLUE, alpha=0.25, ms=2)
        ax.locator_params(nbins=2)
        ax.tick_params(labelsize=7)
        ax.xaxis.set_visible(row == len(names) - 1)
        ax.yaxis.set_visible(column == 0 and row > 0)
    return canvas


def traces(chains: dict[str, np.ndarray], title: str) -> Canvas:
    """Each chain of each parameter, in the order of its draws."""
    canvas, axes = panels(len(chains), columns=1, size=(6.5, 1.4), title=title, x="Draw", sharex=True)
    for ax, (name, values) in zip(axes, chains.items(), strict=True):
        ax.set_prop_cycle(color=COLOURS)
        ax.plot(values.reshape(len(values), -1).T, lw=0.4, alpha=0.7)
        ax.set_ylabel(name)
    return canvas
