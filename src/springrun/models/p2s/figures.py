"""The passage-to-spawner report's figures of counts, conversion rates, forecasts and posteriors."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from springrun.files import slug
from springrun.jobs.job import Job
from springrun.models.comparison_figure import held_out_figures, ranking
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
        for rows in tables["comparison"].drop_nulls("n").partition_by("stream", maintain_order=True):
            stream = rows["stream"][0]
            yield Figure(
                f"ranking_{slug(stream)}",
                "Covariates ranked on held-out years.",
                Job(ranking, rows, "covariate", stream.title()),
                stream,
            )
    for rates in tables["conversion"].partition_by("stream", maintain_order=True) if "conversion" in tables else []:
        stream, covariate = (
            rates["stream"][0],
            "water_year" if "water_year" in rates["covariate"] else rates["covariate"][0],
        )
        own, chosen = col("stream") == stream, col("covariate") == covariate
        caption = (
            "Figures 2 and 4-6. Counts, conversion rates, the fitted line, and forecasts at mean passage, with "
            "95% intervals."
        )
        drawing = Job(
            overview,
            rates.filter(chosen),
            tables["expected_rates"].filter(own & chosen),
            tables["forecasts"].filter(own),
        )
        yield Figure(f"overview_{slug(stream)}", caption, drawing, stream)
        draws = result.draws[f"{stream} {covariate}"].variables
        posterior = {name: draws[name].ravel()[::4] for name in ("mu", "beta", "sigma") if name in draws}
        yield Figure(
            f"posterior_{slug(stream)}",
            "Figures 8 and 9. The posterior.",
            Job(fig.pairs, posterior, f"{stream.title()}: {model_label(covariate)}"),
            stream,
        )


def overview(rates: pl.DataFrame, expected: pl.DataFrame, forecasts: pl.DataFrame) -> Canvas:
    canvas, (counts, by_year, line, ahead) = fig.panels(4, columns=2, size=(4.8, 2.9), title=rates["stream"][0].title())
    counts.plot(rates["year"], rates["passage"], "o-", color=fig.GREY, label="Passage")
    counts.plot(rates["year"], rates["spawners"], "s-", color=fig.GREEN, label=f"Spawners ({rates['method'][0]})")
    counts.set(xlabel="Year", ylabel="Count")
    passage = np.array([0, 1.05 * rates["passage"].to_numpy().max()])
    for level, (row, colour) in enumerate(zip(expected.iter_rows(named=True), (fig.ORANGE, fig.BLUE), strict=False)):
        line.fill_between(passage, passage * row["q025"], passage * row["q975"], color=colour, alpha=0.2, lw=0)
        line.plot(passage, passage * row["median"], color=colour)
        own = rates.filter(col("covariate_value") == level) if row["covariate"] == "water_year" else rates
        by_year.vlines(own["year"], own["q025"], own["q975"], color=colour)
        by_year.plot(own["year"], own["median"], "o", color=colour, label=row["scenario"].capitalize())
        line.plot(own["passage"], own["spawners"], "o", color=colour)
    by_year.axhline(1, color=fig.GREY, ls="--", lw=0.8)
    by_year.set(xlabel="Year", ylabel="Spawners per adult passed")
    line.axline((0, 0), slope=1, color="black", ls="--", lw=0.8, label="1:1")
    line.set(xlabel="Passage (fish)", ylabel="Spawners (count)")
    at = -np.arange(forecasts.height)
    ahead.hlines(at, forecasts["q025"].clip(0.5), forecasts["q975"], color=fig.BLUE)
    ahead.plot(forecasts["median"], at, "o", color=fig.BLUE)
    scenarios = forecasts.select("covariate", col("scenario").replace(SCENARIO_WORDS))
    labels = [f"{model_label(code)}, {scenario}" for code, scenario in scenarios.rows()]
    ahead.set_yticks(at, labels, fontsize=7)
    ahead.set_xlabel("Forecast spawners (count)")
    fig.number_axis(ahead, "x", log=True)
    for ax in (counts, by_year, line):
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)  # above the panel, clear of the data
        fig.whole_ticks(ax)
    return canvas
