"""The replayed forecasts, summed up: by model, by the step that was left out, and as a track record."""

from statistics import NormalDist

import numpy as np
import polars as pl
import scipy

from springrun.inference.diagnostics import worst_of
from springrun.inference.scores import crps
from springrun.results import cautions
from springrun.results.result import Row

col = pl.col
TINY = 1e-30
SUMMARY = {
    "n": pl.len(),
    "crps_log": col("crps_log").mean(),
    "crps_log_point": col("crps_log_point").mean(),
    "median_error_rel": col("error_rel").median(),
    "coverage80": col("covered80").mean(),
}
ALL, BASELINE = "all", "combined"
SUMS = ("total", "jpe", "jpe_traps_and_tags")
TRAPS_ALONE = "traps_alone"  # the preferred forecast before the eggs inform it
CASE = ["site", "run_year", "forecast_week"]


# Scores for a forecast whose outcome is itself an estimate, with errors that the two share. A season's final estimate
# is the best knowledge of its true size. So each score is averaged over that estimate's draws: a calibrated 80%
# interval holds 80% of them on average, however much data the two have in common.


def score(forecast: np.ndarray, outcome: np.ndarray) -> Row:
    """`crps_log` is the expected CRPS less the part that the outcome's own error makes, which no forecast can avoid."""
    log_forecast, log_outcome = np.log(forecast.clip(TINY)), np.log(outcome.clip(TINY))
    q10, median, q90 = np.quantile(forecast, [0.1, 0.5, 0.9])
    final = float(np.median(outcome))
    return {
        "median": median,
        "q10": q10,
        "q90": q90,
        "outcome": final,
        "outcome_q10": np.quantile(outcome, 0.1),
        "outcome_q90": np.quantile(outcome, 0.9),
        "error_rel": 100 * abs(median / max(final, TINY) - 1),
        "crps_log": scipy.stats.energy_distance(log_forecast, log_outcome) ** 2 / 2,
        "crps_log_point": crps(log_forecast, float(np.median(log_outcome))),
        "covered80": float(((q10 <= outcome) & (outcome <= q90)).mean()),
    }


def _pooled(forecasts: pl.DataFrame) -> pl.DataFrame:
    """With every trap's rows under one site."""
    return forecasts.with_columns(site=pl.when(col("site").is_in(SUMS)).then("site").otherwise(pl.lit(ALL)))


def _plain_chain(forecasts: pl.DataFrame) -> pl.DataFrame:
    """The preferred forecast by traps and tags alone, whose outcome owes nothing to the models that it is made with."""
    return forecasts.filter((col("model") == TRAPS_ALONE) | (col("site") == "jpe_traps_and_tags"))


def scores(forecasts: pl.DataFrame) -> pl.DataFrame:
    """The mean scores of the replayed `forecasts`, by site, week and model, and over all sites."""
    pooled_too = pl.concat([_pooled(forecasts).filter(site=ALL), forecasts])
    by_model = pooled_too.group_by("site", "forecast_week", "model", "preferred", maintain_order=True)
    return by_model.agg(**SUMMARY, convergence=worst_of())


def by_trials(forecasts: pl.DataFrame) -> pl.DataFrame:
    """The plain chain where its traps had had a trial by its date, and where some had not."""
    kinds = _pooled(_plain_chain(forecasts)).group_by("site", "earlier_trials", "forecast_week", maintain_order=True)
    return kinds.agg(**SUMMARY, convergence=worst_of()).sort("site", "earlier_trials", maintain_order=True)


def _change() -> dict[str, pl.Expr]:
    """In `crps_log` from `baseline`, in per cent, and its standard error."""
    change = 100 * (col("crps_log") - col("baseline")) / col("baseline").mean()
    return {"change_rel": change.mean(), "change_se": change.std() / pl.len().sqrt()}


def against_baseline(forecasts: pl.DataFrame) -> pl.DataFrame:
    """Each model beside `combined`, on just the trap-seasons that have both. A reconciled one has another outcome."""
    at_traps = forecasts.filter(~col("site").is_in(SUMS), ~col("preferred"))
    both = at_traps.join(
        at_traps.filter(model=BASELINE).select(*CASE, baseline="crps_log"), on=CASE, maintain_order="left"
    )
    by_model = both.group_by("forecast_week", "model", "preferred", maintain_order=True)
    return by_model.agg(**SUMMARY, **_change(), convergence=worst_of())


def steps(forecasts: pl.DataFrame, without: pl.DataFrame, designed_until: int | None) -> pl.DataFrame:
    """The plain chain with and without each `step`: on all seasons, and on each side of `designed_until`."""
    baseline = _plain_chain(without).select("step", *CASE, baseline="crps_log", covered_without="covered80")
    both = _pooled(baseline.join(_plain_chain(forecasts), on=CASE, maintain_order="left"))
    periods = {"all": both}
    if designed_until is not None:
        periods[f"to {designed_until}"] = both.filter(col("run_year") <= designed_until)
        periods[f"after {designed_until}"] = both.filter(col("run_year") > designed_until)
    rows = pl.concat(own.with_columns(seasons=pl.lit(name)) for name, own in periods.items())
    summed_up = rows.group_by("step", "seasons", "site", "forecast_week", maintain_order=True).agg(
        n=pl.len(),
        crps_log_without=col("baseline").mean(),
        crps_log=col("crps_log").mean(),
        **_change(),
        coverage80_without=col("covered_without").mean(),
        coverage80=col("covered80").mean(),
        convergence=worst_of(),
    )
    return summed_up.sort("step", "seasons", "site", maintain_order=True)


def record(forecasts: pl.DataFrame, designed_until: int | None) -> pl.DataFrame:
    """What is quoted beside a live forecast, with the three reasons to discount it."""
    outcome_log_sd = (col("outcome_q90") / col("outcome_q10")).log() / (2 * NormalDist().inv_cdf(0.9))
    by_week = forecasts.filter("preferred", col("site").is_in(SUMS)).group_by(
        "site", "forecast_week", maintain_order=True
    )
    return by_week.agg(
        col("preferred").first(),
        **{name: SUMMARY[name] for name in ("n", "median_error_rel", "coverage80")},
        in_hindsight=col("cautions").str.contains(cautions.HINDSIGHT).sum(),
        designed_on=(col("run_year") <= (designed_until or 0)).sum(),
        outcome_error_rel=100 * outcome_log_sd.median(),
        convergence=worst_of(),
    )
