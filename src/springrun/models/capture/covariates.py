"""The capture model's covariates by name, as further columns of its weeks and trials.

A condition (`capture.covariates`) is of the week, such as turbidity, and bears on every fish that passes. A trait
(`capture.trial_covariates`) is of the released fish, such as their origin, and is taken out again for the wild ones.
"""

import numpy as np
import polars as pl

from springrun.config.models import Capture
from springrun.data.prepare.covariates import pairing
from springrun.data.schemas import PREPARED, WEEK_KEY, Tables
from springrun.models.covariates import Term, check_names, with_yearly

col = pl.col
TRAIT, CONDITION = "trait_", "condition_"  # start the name of each effect's column
OF_THE_WEEK = ("hours_fished", "days_fished", "flow_cfs", "mean_fork_length_mm", "run_year", "week")
OF_THE_TRIAL = ("fork_length", "origin", "released", "weeks_late")


def with_covariates(
    weeks: pl.DataFrame, trials: pl.DataFrame, tables: Tables, settings: Capture, lag: int, notes: list[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The `weeks` and `trials`, with a column for each effect. `lag` is the run year less the brood year."""
    weekly = tables.get("week_covariates", PREPARED["week_covariates"].empty())
    yearly = tables.get("covariates", PREPARED["covariates"].empty())
    known = [*OF_THE_WEEK, *weekly["covariate"].unique(), *yearly["covariate"].unique()]
    check_names(settings.covariates, known, "capture.covariates")
    check_names(settings.trial_covariates, [*OF_THE_TRIAL, *known], "capture.trial_covariates")
    notes += pairing(yearly, [*settings.covariates, *settings.trial_covariates])

    # An open season does not set the scale, so that a new week moves no old one.
    closed_weeks = weeks["reference"].fill_null(False) & weeks["count"].is_not_null()
    closed_trials = trials["reference"].fill_null(True)
    for name in settings.covariates:
        of_weeks, of_trials = (_values(name, rows, weekly, yearly, lag) for rows in (weeks, trials))
        term = Term.of(of_weeks.filter(closed_weeks) if of_weeks.count() else of_trials.filter(closed_trials))
        weeks = weeks.with_columns(_effects(term, of_weeks, CONDITION))
        trials = trials.with_columns(_effects(term, of_trials, CONDITION))
        notes += _lacking(term, of_weeks.filter(weeks["count"].is_not_null()), "sampled weeks")
        notes += _lacking(term, of_trials, "trials")

    for name in settings.trial_covariates:
        if name in ("fork_length", "origin"):
            trials = _of_wild_fish(trials, name, notes)
            continue
        values = _values(name, trials, weekly, yearly, lag)
        term = Term.of(values.filter(closed_trials))
        trials = trials.with_columns(_effects(term, values, TRAIT))
        notes += _lacking(term, values, "trials")
        notes.append(f"The wild fish are taken to have {_usual(term)}.")
    return weeks, trials


def _values(name: str, rows: pl.DataFrame, weekly: pl.DataFrame, yearly: pl.DataFrame, lag: int) -> pl.Series:
    if name in weekly["covariate"]:
        own = weekly.filter(covariate=name)
        value = pl.coalesce("level", col("value").cast(pl.String)) if own["level"].count() else col("value")
        own = own.select(*WEEK_KEY, value.alias("_value"))
        return rows.join(own, on=WEEK_KEY, how="left", maintain_order="left")["_value"].alias(name)
    if name in yearly["covariate"]:
        seasons = rows.select("stream", _run_year="run_year")
        return with_yearly(seasons, yearly, [name], col("_run_year") - lag)[name]
    return rows[name]


def _effects(term: Term, values: pl.Series, prefix: str) -> list[pl.Series]:
    columns = term.columns(values.to_numpy())
    return [pl.Series(prefix + name, np.nan_to_num(own)) for name, own in zip(term.effects, columns, strict=True)]


def _usual(term: Term) -> str:
    return f"{term.name} {term.levels[0]}, the commonest" if term.levels else f"the mean {term.name}"


def _lacking(term: Term, values: pl.Series, what: str) -> list[str]:
    usable = values.is_in(term.levels).sum() if term.levels else values.count()
    if usable == len(values):
        return []
    return [f"{len(values) - usable} of {len(values)} {what} have no {term.name}, and take {_usual(term)}."]


def _of_wild_fish(trials: pl.DataFrame, name: str, notes: list[str]) -> pl.DataFrame:
    """Zero stands for the fish that abundance is about: wild, and of the site's usual length."""
    if name == "fork_length":
        usual = col("fork_length_mm").filter(col("reference").fill_null(True)).mean().over("site").round(6)
        trait, further, treatment = (col("fork_length_mm") - usual) / 10, {}, "are taken as of the usual length"
    else:
        shares = {"hatchery": 1.0, "mixed": 0.5, "natural": 0.0}
        trait = col("origin").replace_strict(shares, default=None, return_dtype=pl.Float64)
        further, treatment = {"trait_origin_unknown": trait.is_null().cast(pl.Float64)}, "have an effect of their own"
    if missing := trials.select(trait).to_series().null_count():
        notes.append(f"{missing} of {trials.height} trials record no {name}, and {treatment}.")
    return trials.with_columns(trait.fill_null(0.0).alias(TRAIT + name), **further)


def _effect_columns(rows: pl.DataFrame) -> list[str]:
    return [name for prefix in (CONDITION, TRAIT) for name in rows.columns if name.startswith(prefix)]


def effect_names(rows: pl.DataFrame) -> list[str]:
    """In the order of the program's `beta_trait`."""
    return [name.partition("_")[2] for name in _effect_columns(rows)]


def effect_matrix(rows: pl.DataFrame, only: str = "") -> np.ndarray:
    """Shaped (row, effect). With `only` as TRAIT or CONDITION, the columns of the other kind are zero."""
    names = _effect_columns(rows)
    columns = [rows[name].to_numpy() * name.startswith(only) for name in names]
    return np.array(columns, float).reshape(len(names), rows.height).T
