"""Spawners given passage: Eq. 1-5 of the passage report, in stan/p2s.stan."""

from dataclasses import replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.comparison import BASELINE
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import Draws, Fit, FitName, Observations, Recipe, StanData
from springrun.inference.summaries import log_sd
from springrun.jobs.job import Job
from springrun.models.p2s.inputs import Stream
from springrun.models.runner import Candidate

SECONDS_A_STREAM = 10.0


def stan_data(fitted: pl.DataFrame, cases: pl.DataFrame, scored: bool = True) -> StanData:
    """The program's data. It fits the first years, and predicts the cases as new ones.

    Args:
        fitted: A row a year, with `passage` and its `passage_sd` in fish, the survey's count of `spawners`, and the
            standardised `covariate` of Eq. 4 if the model has one.
        cases: The same columns. Their `spawners` may be empty.
        scored: Whether the cases get a `log_lik` too.
    """
    rows = pl.concat([fitted, cases])
    passage = rows["passage"].to_numpy()
    covariate = rows.select("covariate").to_numpy() if "covariate" in rows.columns else np.zeros((rows.height, 0))
    return {
        "spawners": rows["spawners"].fill_null(0).round().cast(int).to_numpy(),
        "log_passage": np.log(passage),
        "passage_sd": log_sd(rows["passage_sd"].to_numpy() / passage),
        "covariate": covariate,
        "n_years": fitted.height,
        "n_cases": cases.height,
        "n_scored": cases.height if scored else 0,
        "n_effects": covariate.shape[1],
    }


MODEL: Model = Model(
    "p2s",
    stan_data,
    {"mu": None, "sigma": None, "beta": "covariate"},
    held_out="year",
    tables=("sites", "adults", "covariates", "water_years"),
    generated=("log_lik", "conditional_log_lik", "predicted"),
    workload=lambda tables, _: Workload(
        SECONDS_A_STREAM * tables["adults"].filter(method="passage")["stream"].n_unique()
    ),
)


def rows_for(years: pl.DataFrame, covariate: str) -> pl.DataFrame:
    """Some of a stream's years, with the columns that `stan_data` takes for this covariate's model."""
    chosen = {} if covariate == BASELINE else {"covariate": covariate}
    return years.select("year", "passage", "passage_sd", "spawners", **chosen)


def candidate(stream: Stream, covariate: str, among: list[str]) -> Candidate:
    """One covariate's model, on the stream's years that have every covariate `among` these."""
    rows = rows_for(stream.years_for(among), covariate)
    spawners = Observations(
        "spawners", f"spawners ({stream.method})", "year", rows["spawners"].round().cast(int).to_numpy()
    )
    effects = [] if covariate == BASELINE else [covariate]
    name = FitName(stream.name, covariate, fold="on shared years")
    return Candidate(MODEL, name, rows, rows["year"].to_numpy(), spawners, effects)


def job_on_all_years(stream: Stream, covariate: str, config: Config) -> Job[Fit]:
    """The fit of Tables 2 and 3: to every year that has this covariate, with each year's conversion rate (Eq. 2)."""
    own = candidate(stream, covariate, [covariate])
    data = stan_data(own.rows, own.rows.clear())
    return Job(Recipe.fit, replace(own.recipe(config), data=data, generated=("log_rate",), observations=None))


def predict(fit: Fit, fitted: pl.DataFrame, cases: pl.DataFrame, seed: int) -> Draws:
    """New years' `predicted` spawners and `expected_rate` per adult passed (Eq. 3), each shaped (draw, case).

    Args:
        fit: From `job_on_all_years`.
        fitted: Its rows.
        cases: The new years, with the same columns.
        seed: For their year effects and counts.
    """
    return fit.predict(stan_data(fitted, cases, scored=False), ("predicted", "expected_rate"), seed)
