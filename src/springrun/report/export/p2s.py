"""The passage-to-spawner report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from springrun.jobs.job import Job
from springrun.models.p2s import figures as drawn
from springrun.report.export.items import A_DIAGRAM, Item, Lacking, Report, Source, figure, shown, table
from springrun.results import figures as fig
from springrun.results.figures import Canvas
from springrun.results.model_names import model_label

col = pl.col
ESTIMATES = "stream covariate parameter n mean sd q025 q975"
BY_STREAM = {
    2: ("Adults that passed, and spawners, by year.", "counts"),
    4: ("Spawners for each adult that passed, by year, with 95% intervals.", "rates"),
    5: ("Spawners against passage, and the fitted lines with 95% intervals.", "lines"),
    6: ("Forecast spawners at mean passage, with 95% intervals.", "forecasts"),
    7: ("Fitted against observed spawners.", "fitted"),
}


def items(source: Source) -> Iterator[Item]:
    rows = source.rows
    yield table(
        1, "The years with both passage and spawners.", lambda: shown(rows("p2s/sample_sizes"), "stream method n")
    )
    yield table(
        2, "Each covariate's model, on all the years that it has.", lambda: shown(rows("p2s/parameters"), ESTIMATES)
    )
    yield table(
        3,
        "The water-year model. The report's is of the years to 2017, which p2s.last_year=2017 gives.",
        lambda: shown(rows("p2s/parameters", covariate="water_year"), ESTIMATES),
    )
    yield table(4, "Surveys that were incomplete.", "The public counts do not record which reaches were missed.")
    yield table("B-1", "The covariates that were considered.", "It is prose. conf/covariates/p2s.yaml has our recipes.")
    yield table(
        "B-2",
        "Each covariate's simple regression.",
        lambda: shown(rows("p2s/screen"), "stream covariate n adjusted_r2"),
    )
    yield table(
        "C-1",
        "The covariates on held-out years. The conditional score is the report's, and does not measure prediction.",
        lambda: shown(rows("p2s/comparison"), "stream covariate n looic elpd_diff elpd_diff_se conditional_looic"),
    )
    yield figure(1, "How the submodels fit together.", A_DIAGRAM)
    yield figure(3, "How the parameters depend on each other.", A_DIAGRAM)
    for number, (caption, panel) in BY_STREAM.items():
        yield figure(number, caption, partial(_by_stream, source, panel))
    for at, ordinal in enumerate(("first", "second")):
        yield figure(8 + at, f"The posterior at the {ordinal} stream.", partial(_posterior, source, at))
        yield figure(10 + at, f"Each chain's draws at the {ordinal} stream.", partial(_traces, source, at))


def _streams(source: Source) -> list[drawn.Stream]:
    """A chosen one comes first."""
    tables = [source.rows(f"p2s/{name}") for name in ("conversion", "expected_rates", "forecasts")]
    first = source.example(tables[0], "battle creek", "stream")["stream"][0]
    return sorted(drawn.streams(*tables), key=lambda own: own.name != first)


def _by_stream(source: Source, panel: str) -> Job[Canvas]:
    return Job(drawn.side_by_side, _streams(source), panel)


def _chains(source: Source, at: int) -> tuple[dict[str, np.ndarray], str]:
    if at >= len(streams := _streams(source)):
        raise Lacking("These data have only one stream.")
    own = streams[at]
    draws = source.folders["p2s"].draws[f"{own.name} {own.covariate}"].variables
    chains = {name: draws[name] for name in ("mu", "beta", "sigma") if name in draws}
    return chains, f"{own.name.title()}: {model_label(own.covariate)}"


def _posterior(source: Source, at: int) -> Job[Canvas]:
    chains, title = _chains(source, at)
    return Job(fig.pairs, {name: values.ravel()[::4] for name, values in chains.items()}, title)


def _traces(source: Source, at: int) -> Job[Canvas]:
    return Job(fig.traces, *_chains(source, at))


REPORT = Report("p2s", "Passage to spawner", ("p2s",), items)
