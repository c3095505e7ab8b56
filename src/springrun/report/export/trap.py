"""The trap-abundance report."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from springrun.jobs.job import Job
from springrun.models.abundance import figures as of_abundance
from springrun.models.capture import figures as of_capture
from springrun.report.export.items import A_DIAGRAM, A_MAP, Item, Lacking, Report, Source, figure, shown, table
from springrun.results.figures import Canvas

col = pl.col
OTHER_HIERARCHY = "It comes from another model. Export again with capture=non_exchangeable, and take Figure {}."


def items(source: Source) -> Iterator[Item]:
    trials = partial(source.rows, "capture/trials")
    yield table(1, "Weeks sampled, by run year and trap.", partial(_by_year, source, "weeks_sampled"))
    yield table(2, "Efficiency trials, by run year and trap.", partial(_by_year, source, "trials"))
    yield table(
        3,
        "Each trap's trials: their number, their mean efficiency, and the share with a CV of at most 0.25.",
        lambda: shown(source.rows("capture/efficiency"), "site_name trials mean_efficiency share_precise"),
    )
    yield table(
        4,
        "The least, mean and greatest CV of each trap's annual totals.",
        lambda: shown(
            source.rows("abundance/precision").sort("run", maintain_order=True),
            "run site_name years cv_min cv_mean cv_max years_unstable",
        ),
    )
    yield figure(1, "The traps.", A_MAP)
    yield figure(
        2,
        "Each trial's efficiency against its size. The curves join trials of equal CV.",
        lambda: Job(of_capture.trial_precision, trials()),
    )
    yield figure(3, "How the parameters depend on each other.", A_DIAGRAM)
    yield figure(
        4,
        "Each trap's capture probability at mean flow, with 95% intervals, beside the mean of its trials.",
        lambda: Job(of_capture.site_effects, source.rows("capture/parameters"), source.rows("capture/efficiency")),
    )
    yield figure("4b", "The same, with two traps outside the hierarchy.", OTHER_HIERARCHY.format(4))
    yield figure(
        5,
        "Capture probability against flow: the trials, and the median and 95% interval.",
        lambda: Job(of_capture.flow, trials(), source.rows("capture/flow_curves")),
    )
    yield figure("5b", "The same, with two traps outside the hierarchy.", OTHER_HIERARCHY.format(5))
    yield figure(
        6,
        "Trial efficiency against the length of the marked fish.",
        lambda: Job(of_capture.fork_length, trials(col("fork_length_mm").is_not_null())),
    )
    yield figure(7, "Trial efficiency against flow, for wild and hatchery fish.", partial(_by_origin, source))
    yield figure(
        8,
        "One season's weekly outmigrants of all runs, with 95% intervals, and its capture probability.",
        lambda: _season(source, source.rows("abundance/weekly", run="all"), "ubc", 2009),
    )
    yield figure(9, "Annual outmigrants of all runs, with 95% intervals.", partial(_annual, source, "all"))
    yield figure(
        10,
        "One season's weekly outmigrants, the share of them that are spring run, and the spring run.",
        lambda: _season(
            source, source.rows("abundance/weekly", (col("run") == "spring").any().over("site")), "lcc", 2018
        ),
    )
    yield figure(11, "Annual spring-run outmigrants, with 95% intervals.", partial(_annual, source, "spring"))
    yield figure(12, "Two traps on one stream, by run year. Dashed lines are their means.", partial(_paired, source))


def _by_year(source: Source, count: str) -> pl.DataFrame:
    """An empty cell is a season with none."""
    seasons = source.rows("capture/seasons", col(count) > 0)
    return seasons.pivot("site_name", index="run_year", values=count, sort_columns=True).sort("run_year")


def _by_origin(source: Source) -> Job[Canvas]:
    known = source.rows("capture/trials", col("origin").cast(pl.String).is_in(["natural", "hatchery"]))
    if (both := known.filter(col("origin").n_unique().over("site") == 2)).is_empty():
        raise Lacking("No trap has trials with both wild and hatchery fish.")
    return Job(of_capture.origin, both)


def _season(source: Source, weeks: pl.DataFrame, site: str, run_year: int) -> Job[Canvas]:
    return Job(of_abundance.season, source.example_season(source.example(weeks, site), run_year))


def _annual(source: Source, run: str) -> Job[Canvas]:
    return Job(of_abundance.annual_series, source.rows("abundance/annual", col("median").is_not_null(), run=run))


def _paired(source: Source) -> Job[Canvas]:
    pairs = of_abundance.trap_pairs(source.rows("abundance/annual", col("finished"), col("median").is_not_null()))
    if pairs.is_empty():
        raise Lacking("No stream has two traps with five seasons in common.")
    return Job(of_abundance.paired_traps, source.example(pairs, "clear creek", "stream"))


REPORT = Report("trap", "Trap abundance (BT-SPAS-X)", ("capture", "abundance"), items)
