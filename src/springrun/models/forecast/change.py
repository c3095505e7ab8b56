"""The change from one forecast to the next, divided by cause.

The earlier forecast is made again on the new date, and then once for each input that has changed, with only that
input moved. Seeds do not depend on the data, so all these forecasts share their random numbers. What the causes do
only together is then shared among them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.errors import SpringrunError
from springrun.jobs.runner import Runner
from springrun.models import jpe
from springrun.models.forecast.estimate import Forecast, forecast_as_known, revised
from springrun.models.forecast.known import NEW_GENOTYPES, WEEKLY, Known
from springrun.models.forecast.sums import add_up, headline

col = pl.col
CAUSES = ("catch", "trials", "revisions", "flow", "genotypes", "spawners", "settings", "time")
WHOLE_TABLES = {
    "flow": ("river_flows", jpe.TO_DATE, "water_years"),
    "genotypes": ("genetics", NEW_GENOTYPES),
    "spawners": ("adults", "returns"),
    "revisions": ("sites", "routes", "survival", "tags", "outmigrants"),
}
FIGURES = 6  # significant ones, as a forecast's tables have


@dataclass(frozen=True)
class Issue:
    """A forecast as it was issued: what it knew, its settings and its headline."""

    known: Known
    config: Config
    median: float


def divide_change(before: Issue, now: Issue, same_settings: bool, same_code: bool, runner: Runner) -> pl.DataFrame:
    """Each `cause`, its `change` in fish, what it would do `alone`, and whether its input `moved`.

    The changes add up to the whole. If one cannot be worked out it is empty, and the `remainder` has the rest.
    A change of springrun's own code, or of a Stan program, counts as one of the settings.
    """
    on_the_day, ratios = replace(before.known, day=now.known.day), dict.fromkeys(CAUSES, 1.0)
    inputs = moved_inputs(before.known.tables, now.known.tables, now.known.run_year, now.config)
    moved = set(inputs)
    if before.known.day != now.known.day:
        moved.add("time")
    if not same_settings:
        moved.add("settings")
    if moved or not same_code:
        start = before.median if same_code else _median(lambda: _sums_only(before.known, before.config, runner))
        base = _attempt(lambda: _sums_only(on_the_day, before.config, runner))
        level = _median(lambda: base)
        ratios["time"] = _ratio(level, start) if "time" in moved else 1.0
        for cause, tables in inputs.items():
            if len(inputs) == 1 and same_settings:  # that is today's forecast, which is in hand
                ratios[cause] = _ratio(now.median, level)
            else:
                ratios[cause] = _ratio(_with(base, replace(on_the_day, tables=tables), before.config, runner), level)
        ratios["settings"] = _ratio(start, before.median)
        if not same_settings:
            ratios["settings"] *= _ratio(_median(lambda: _sums_only(on_the_day, now.config, runner)), level)
    return _table(ratios, moved, before.median, now.median)


def undivided(before: float, now: float) -> pl.DataFrame:
    """For a forecast whose inputs were not kept."""
    return _table(dict.fromkeys(CAUSES, np.nan), set(), before, now)


def _ratio(new: float, old: float) -> float:
    return new / old if new > 0 and old > 0 else np.nan


def shared_out(ratios: np.ndarray, before: float, now: float) -> np.ndarray:
    """Changes in fish that add up to `now` less `before`, from the ratio by which each cause alone moves the forecast.

    Causes multiply, so they are added as logarithms. What is left over goes to each in proportion to its size.
    """
    logs, whole = np.log(ratios), np.log(_ratio(now, before))
    if not np.isfinite([*logs, whole]).all() or not logs.any():
        return np.asarray(before * (ratios - 1))
    logs = logs + (whole - logs.sum()) * np.abs(logs) / np.abs(logs).sum()
    return np.asarray(logs * ((now - before) / whole if whole else before))


def _table(ratios: dict[str, float], moved: set[str], before: float, now: float) -> pl.DataFrame:
    alone = np.array(list(ratios.values()))
    changes = shared_out(alone, before, now)
    table = pl.DataFrame(
        {
            "cause": [*ratios, "remainder"],
            "change": [*changes, now - before - np.nansum(changes)],
            "alone": [*(before * (alone - 1)), np.nan],
        }
    )
    table = table.with_columns((col("change", "alone").round(FIGURES) + 0.0).fill_nan(None))  # never -0.0
    return table.with_columns(moved=col("cause").is_in(list(moved)) | col("change").ne_missing(0))


def _sums_only(known: Known, config: Config, runner: Runner) -> Forecast:
    return forecast_as_known(known, config, runner, summed_only=True)


def _with(base: Forecast | None, known: Known, config: Config, runner: Runner) -> float:
    return _median(lambda: base and revised(base, known, config, runner, summed_only=True))


def _attempt(make: Callable[[], Forecast | None]) -> Forecast | None:
    """A mixture of old and new inputs may not be one that can be forecast from."""
    try:
        return make()
    except SpringrunError:
        return None


def _median(make: Callable[[], Forecast | None]) -> float:
    forecast = _attempt(make)
    total = forecast and headline(add_up(forecast.at_traps, forecast.delta, forecast.traps))
    return float(f"{np.median(total.fish):.{FIGURES}g}") if total else np.nan


def moved_inputs(old: Tables, new: Tables, run_year: int, config: Config) -> dict[str, Tables]:
    """For each cause whose input has changed: the old tables, with that input alone as it is now."""
    moved: dict[str, dict[str, pl.DataFrame]] = {
        cause: {name: new[name] for name in names if name in old and name in new}
        for cause, names in WHOLE_TABLES.items()
    }
    moved |= {"catch": {}, "trials": {}}
    for name in WEEKLY:
        added = _new_weeks(old[name], new[name], run_year)
        moved["trials" if name == "trials" else "catch"][name] = _taking(old[name], new[name], added)
        moved["revisions"][name] = _taking(new[name], old[name], added)
    flows = col("covariate").is_in([name for name, recipe in config.covariates.items() if recipe.is_a_flow])
    for cause, which in (("flow", flows), ("revisions", ~flows)):
        both = [old["covariates"].filter(~which), new["covariates"].filter(which)]
        moved[cause]["covariates"] = pl.concat(both, how="diagonal")
    changed = {
        cause: {name: rows for name, rows in own.items() if _differ(rows, old[name])} for cause, own in moved.items()
    }
    return {cause: {**old, **changed[cause]} for cause in CAUSES if changed.get(cause)}


def _new_weeks(old: pl.DataFrame, new: pl.DataFrame, run_year: int) -> pl.DataFrame:
    """This season's that had nothing before."""
    had = old.drop_nulls("count") if "count" in old.columns else old
    return new.filter(run_year=run_year).join(had, on=WEEK_KEY, how="anti").select(WEEK_KEY).unique()


def _taking(kept: pl.DataFrame, other: pl.DataFrame, weeks: pl.DataFrame) -> pl.DataFrame:
    """`kept`, with these weeks as `other` has them."""
    rows = pl.concat([kept.join(weeks, on=WEEK_KEY, how="anti"), other.join(weeks, on=WEEK_KEY, how="semi")])
    return _in_order(rows, [*WEEK_KEY, *(name for name in rows.columns if name not in WEEK_KEY)])


def _in_order(rows: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    return rows.sort(list(columns))


def _differ(first: pl.DataFrame, second: pl.DataFrame) -> bool:
    if set(first.columns) != set(second.columns):
        return True
    second = second.select(first.columns)
    return not (first.equals(second) or _in_order(first, first.columns).equals(_in_order(second, second.columns)))
