"""The in-season timing report."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from springrun.jobs.job import Job
from springrun.models.timing import figures as drawn
from springrun.report.export.items import Item, Report, Source, figure, shown, table
from springrun.results.figures import Canvas

col = pl.col
FIRST_MODEL = col("model") == col("model").first().over("site")
NOT_LAGGED = col("model") != "lag1"


def items(source: Source) -> Iterator[Item]:
    rows = source.rows
    yield table(
        1,
        "The least, mean and greatest CV of each trap's annual totals.",
        lambda: shown(rows("timing/precision"), "site_name run years cv_min cv_mean cv_max"),
    )
    yield table(2, "Each parameter's posterior median and SD.", partial(_parameters, source))
    yield table(
        3,
        "The median error of the annual total, forecast from each week, in fish and in per cent.",
        lambda: shown(rows("timing/accuracy", NOT_LAGGED), "site_name forecast_week model n mae mae_rel"),
    )
    yield figure(
        1,
        "One trap's observed and fitted timing in each season, with 95% intervals.",
        lambda: Job(drawn.fitted, source.example(rows("timing/fitted"), "ubc")),
    )
    yield figure(
        2,
        "Each season's median date and steepness, with the regions that hold 50 and 80% of seasons.",
        lambda: Job(
            drawn.year_effects,
            rows("timing/year_effects", FIRST_MODEL),
            rows("timing/parameters", FIRST_MODEL),
            _weeks(source),
        ),
    )
    yield figure(
        3,
        "The covariate's effect on the median date, with 95% intervals.",
        lambda: Job(
            drawn.covariate, rows("timing/covariate_effect", FIRST_MODEL), rows("timing/year_effects"), _weeks(source)
        ),
    )
    yield figure(
        4,
        "A new season's timing, with no covariate: medians and 80% intervals.",
        lambda: Job(drawn.new_year, rows("timing/new_year", model="no_covariate")),
    )
    yield figure(
        5,
        "The annual total, forecast from an average season's fish so far: medians and 80% intervals.",
        lambda: Job(drawn.average_year, rows("timing/average_year", FIRST_MODEL)),
    )
    yield figure(
        6, "A new season's timing, with independent weeks and with each like the last.", partial(_lagged, source)
    )
    errors = "One trap's error by held-out season and forecast week. Dashes are medians."
    yield figure(7, errors, partial(_errors, source, "hallwood"))
    yield figure("A-1", "One trap's fish so far in each season, with 95% intervals.", partial(_cumulative, source))
    yield figure("B-1", errors, partial(_errors, source, "ubc"))


def _weeks(source: Source) -> list[int]:
    return source.rows("timing/new_year")["week"].unique(maintain_order=True).to_list()


def _parameters(source: Source) -> pl.DataFrame:
    rows, key = source.rows("timing/parameters", NOT_LAGGED), ["model", "site_name", "convergence"]
    wide = rows.pivot("parameter", index=key, values=["median", "sd"]).sort("model", maintain_order=True)
    pairs = [
        f"{summary}_{name}" for name in rows["parameter"].unique(maintain_order=True) for summary in ("median", "sd")
    ]
    return wide.select("model", "site_name", *pairs, "convergence")


def _lagged(source: Source) -> Job[Canvas]:
    source.rows("timing/new_year", model="lag1")
    return Job(drawn.new_year, source.rows("timing/new_year", col("model").is_in(["no_covariate", "lag1"])))


def _errors(source: Source, reports_own: str) -> Job[Canvas]:
    return Job(drawn.yearly_errors, source.example(source.rows("timing/held_out", NOT_LAGGED), reports_own))


def _cumulative(source: Source) -> Job[Canvas]:
    seasons = source.example(source.rows("timing/fitted"), "ubc")
    site, name, run = seasons.select("site", "site_name", "run").row(0)
    draws, years = source.folders["abundance"].draws[f"{run} {site}"], seasons["run_year"].unique().sort()
    fish = {year: draws.pick("cumulative", run_year=year) for year in years}
    return Job(drawn.cumulative, fish, list(draws.coords["week"]), name)


REPORT = Report("timing", "In-season timing", ("timing",), items)
