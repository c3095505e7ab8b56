"""The passage-to-spawner report's figures of counts, conversion rates, forecasts and posteriors."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import held_out_figures, ranking_figures
from springrun.results import figures as fig
from springrun.results.figures import Canvas, Figure
from springrun.results.model_names import model_label
from springrun.results.result import Result

col = pl.col
SCENARIO_WORDS = {"plus_1_sd": "1 SD above average"}


def figures(result: Result) -> Iterator[Figure]:
    tables = result.tables
    if "pointwise" in tables:
        yield from held_out_figures(tables["pointwise"], ["stream", "method", "covariate"], "year", "Spawners (count)")
        yield from ranking_figures(tables["comparison"], "stream", "covariate")
    if "conversion" not in tables:
        return
    for own in streams(tables["conversion"], tables["expected_rates"], tables["forecasts"]):
        caption = (
            "Figures 2 and 4-6. Counts, conversion rates, the fitted line, and forecasts at mean passage, with "
            "95% intervals."
        )
        yield Figure(f"overview_{slug(own.name)}", caption, Job(overview, own), own.name)
        draws = result.draws[f"{own.name} {own.covariate}"].variables
        posterior = {name: draws[name].ravel()[::4] for name in ("mu", "beta", "sigma") if name in draws}
        title = f"{own.name.title()}: {model_label(own.covariate)}"
        yield Figure(
            f"posterior_{slug(own.name)}", "Figures 8 and 9. The posterior.", Job(fig.pairs, posterior, title), own.name
        )


@dataclass(frozen=True)
class Stream:
    """One stream's rows, for the covariate that its figures show."""

    name: str
    covariate: str
    rates: pl.DataFrame
    expected: pl.DataFrame
    forecasts: pl.DataFrame

    def levels(self) -> Iterator[tuple[dict[str, Any], pl.DataFrame, str]]:
        """Each level's expected rate, its years and its colour."""
        for level, (row, colour) in enumerate(zip(self.expected.to_dicts(), (fig.ORANGE, fig.BLUE), strict=False)):
            yield (
                row,
                self.rates.filter(covariate_value=level) if self.covariate == "water_year" else self.rates,
                colour,
            )


def streams(conversion: pl.DataFrame, expected: pl.DataFrame, forecasts: pl.DataFrame) -> Iterator[Stream]:
    for (name,), rates in conversion.group_by("stream", maintain_order=True):
        covariate = "water_year" if "water_year" in rates["covariate"] else rates["covariate"][0]
        shown = {"stream": name, "covariate": covariate}
        yield Stream(name, covariate, rates.filter(**shown), expected.filter(**shown), forecasts.filter(stream=name))


def _counts(ax: Any, stream: Stream) -> None:
    rates = stream.rates
    ax.plot(rates["year"], rates["passage"], "o-", color=fig.GREY, label="Passage")
    ax.plot(rates["year"], rates["spawners"], "s-", color=fig.GREEN, label=f"Spawners ({rates['method'][0]})")
    _label(ax, "Year", "Count")


def _rates(ax: Any, stream: Stream) -> None:
    for row, years, colour in stream.levels():
        ax.vlines(years["year"], years["q025"], years["q975"], color=colour)
        ax.plot(years["year"], years["median"], "o", color=colour, label=row["scenario"].capitalize())
    ax.axhline(1, color=fig.GREY, ls="--", lw=0.8)
    _label(ax, "Year", "Spawners per adult passed")


def _lines(ax: Any, stream: Stream) -> None:
    passage = np.array([0, 1.05 * stream.rates["passage"].to_numpy().max()])
    for row, years, colour in stream.levels():
        ax.fill_between(passage, passage * row["q025"], passage * row["q975"], color=colour, alpha=0.2, lw=0)
        ax.plot(passage, passage * row["median"], color=colour, label=row["scenario"].capitalize())
        ax.plot(years["passage"], years["spawners"], "o", color=colour)
    ax.axline((0, 0), slope=1, color="black", ls="--", lw=0.8, label="1:1")
    _label(ax, "Passage (fish)", "Spawners (count)")


def _fitted(ax: Any, stream: Stream) -> None:
    ax.plot(stream.rates["spawners"], stream.rates["fitted_spawners"], "o", color=fig.BLUE)
    ax.axline((0, 0), slope=1, color="black", ls="--", lw=0.8, label="1:1")
    _label(ax, "Observed spawners", "Fitted spawners")


def _forecasts(ax: Any, stream: Stream) -> None:
    forecasts, at = stream.forecasts, -np.arange(stream.forecasts.height)
    ax.hlines(at, forecasts["q025"].clip(0.5), forecasts["q975"], color=fig.BLUE)
    ax.plot(forecasts["median"], at, "o", color=fig.BLUE)
    scenarios = forecasts.select("covariate", col("scenario").replace(SCENARIO_WORDS))
    ax.set_yticks(at, [f"{model_label(code)}, {scenario}" for code, scenario in scenarios.rows()], fontsize=7)
    ax.set_xlabel("Forecast spawners (count)")
    fig.number_axis(ax, "x", log=True)


def _label(ax: Any, x: str, y: str) -> None:
    ax.set(xlabel=x, ylabel=y)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3)  # above the panel, clear of the data
    fig.whole_ticks(ax)


PANELS = {"counts": _counts, "rates": _rates, "lines": _lines, "forecasts": _forecasts, "fitted": _fitted}


def overview(stream: Stream) -> Canvas:
    canvas, axes = fig.panels(4, columns=2, size=(4.8, 2.9), title=stream.name.title())
    for ax, panel in zip(axes, PANELS.values(), strict=False):
        panel(ax, stream)
    return canvas


def side_by_side(shown: list[Stream], panel: str) -> Canvas:
    """One of the PANELS for each stream."""
    canvas, axes = fig.panels(len(shown), columns=1, size=(6.5, 2.8))
    for ax, stream in zip(axes, shown, strict=True):
        PANELS[panel](ax, stream)
        ax.set_title(stream.name.title(), loc="left")
    return canvas
