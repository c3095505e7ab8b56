"""Whether two versions of a table differ by more than chance."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.optimize import brentq
from scipy.special import digamma, polygamma, stdtrit

from springrun.results import cautions

FALSE_ALARM = 0.001  # for a whole table
FEWEST_FOR_TREND = 8  # cells, for the variance to depend on a cell's size
MOST_PRIOR_DEGREES = 20  # a column's cells share draws, so they say less than their number suggests
IDENTICAL, WITHIN_ERROR, DIFFERENT = "identical", "within Monte Carlo error", "different"
KEYS = (
    "site",
    "stream",
    "method",
    "run",
    "route",
    "kind",
    "code",
    "group",
    "held_out",
    "model",
    "covariate",
    "parameter",
    "scenario",
    "seasons",
    "step",
    "check",
    "part",
    "action",
    "earlier_trials",
    "fit",
    "input",
    "change",
    "eggs_per_redd",
    "source",
    "window",
    "first",
    "second",
    "against",
    "run_year",
    "brood_year",
    "year",
    "week",
    "forecast_week",
    "percent_passed",
    "date",
    "week_start",
    "season",
    "redd_id",
)
# These describe a run of the sampler, or which of two near-equal models came first in it.
OF_THE_RUN = (
    "rhat",
    "ess_bulk",
    "ess_tail",
    "divergences",
    "attempts",
    "problems",
    "convergence",
    "pareto_k",
    "fold",
    "refitted",
    "refits",
    "exact_refits",
    "in_words",
    "winner",
    "rank",
    "conditional_pareto_k",
    "conditional_max_pareto_k",
    "years_unstable",
)
# An SD over a mean that may be near zero has no bounded error. Its inverse is as steady as the mean is.
COMPARED_INVERTED = ("gamma_cv",)
# Each of these is raised when a figure from the draws passes a limit, so near that limit chance decides.
DOUBTS_OF_THE_RUN = (
    cautions.POOR_FIT,
    cautions.CAP,
    cautions.MOSTLY_FILLED,
    cautions.MISSED_PEAK,
    cautions.OUTLYING_TRIAL,
    cautions.SPOILED_TRIAL,
    cautions.EXTREME_EFFORT,
    cautions.UNSTABLE_MEAN,
    *cautions.OF_THE_CHECKS,
)
EMPTY_IF_UNSTABLE = ("mean", "cv", "cumulative_mean", "cumulative_cv")  # so chance decides whether they are there
RANKED_WITHIN = ("site", "stream", "method", "run")
CELLS_SHOWN = 10
Rows = dict[tuple[Any, ...], dict[str, Any]]


# How far a cell may stray from the mean of a few reseeded runs by chance alone. A few runs measure one cell's SD
# poorly, and a t test on them would need 20 SDs or more. So each cell's variance is shrunk towards its column's, by as
# much as the column's cells are alike: Smyth's (2004) moderated t.


class Prior(NamedTuple):
    variance: np.ndarray
    degrees: float


def allowance(runs: np.ndarray, cells: int) -> np.ndarray:
    """For (run, row) values of one column, in a table of this many cells."""
    values = np.ma.masked_invalid(runs)
    variance, size = values.var(axis=0, ddof=1).filled(0), np.abs(values).mean(axis=0).filled(0)
    random = variance > (1e-12 * size) ** 2
    if len(runs) < 2 or not random.any():
        return np.zeros(runs.shape[1])
    degrees = len(runs) - 1
    prior = _prior(variance, size, random, degrees)
    moderated = (prior.degrees * prior.variance + degrees * variance) / (prior.degrees + degrees)
    # Never below either: a share or a rank can stand still in a few runs and move in the next.
    variance = np.maximum(moderated, np.maximum(variance, prior.variance))
    multiple = -stdtrit(prior.degrees + degrees, FALSE_ALARM / cells / 2)
    return np.asarray(multiple * np.sqrt(variance * (1 + 1 / len(runs))))


def _prior(variance: np.ndarray, size: np.ndarray, random: np.ndarray, degrees: int) -> Prior:
    """A scaled inverse chi-square for the cells' variances, from the mean and the spread of their logs."""
    logs = np.log(variance[random]) - digamma(degrees / 2) + np.log(degrees / 2)
    log_size = np.log(np.maximum(size, size[random].min()))
    trend = random.sum() >= FEWEST_FOR_TREND and np.ptp(log_size[random]) > 0
    line = np.polyfit(log_size[random], logs, 1 if trend else 0)
    expected, spare = np.polyval(line, log_size), random.sum() - len(line)
    if spare < 1:
        return Prior(variance, 0.0)
    excess = np.square(logs - expected[random]).sum() / spare - polygamma(1, degrees / 2)
    prior_degrees = _degrees_for(float(excess), min(MOST_PRIOR_DEGREES, spare * degrees / 2))
    return Prior(np.exp(expected + digamma(prior_degrees / 2) - np.log(prior_degrees / 2)), prior_degrees)


def _degrees_for(log_variance: float, most: float) -> float:
    if log_variance <= polygamma(1, most / 2):
        return most
    return float(brentq(lambda degrees: polygamma(1, degrees / 2) - log_variance, 1e-3, most))


def _by_key(frame: pl.DataFrame) -> Rows:
    """Rows by their identifying cells, so that a changed ranking is not a changed row."""
    keys = [name for name in KEYS if name in frame.columns and frame.schema[name] != pl.Float64]
    seen: Counter[tuple[Any, ...]] = Counter()
    rows = {}
    for number, row in enumerate(frame.iter_rows(named=True), 2):
        key = tuple(row[name] for name in keys)
        seen[key] += 1
        rows[*key, seen[key]] = row | {"_row": number}
    return rows


def _number(value: Any) -> float:
    return (
        np.nan
        if value is None or isinstance(value, str)
        else float(value.toordinal() if hasattr(value, "toordinal") else value)
    )


def compare_tables(
    stored: pl.DataFrame, fresh: pl.DataFrame, reseeded: list[pl.DataFrame]
) -> tuple[str, tuple[str, ...]]:
    """A verdict, and the cells behind it. With no reseeded runs, any difference counts."""
    if stored.columns != fresh.columns:
        return DIFFERENT, (f"the columns differ: {sorted(set(stored.columns) ^ set(fresh.columns)) or 'in order'}",)
    if reseeded:
        steady = [_with_steady_cautions(_on_steady_scales(each)) for each in (stored, fresh, *reseeded)]
        stored, fresh, *reseeded = _against_steady_leaders(steady)
    old, runs = _by_key(stored), [_by_key(frame) for frame in (fresh, *reseeded)]
    details = _missing_rows(old, runs)
    shared = [key for key in old if key in runs[0]]
    for column in stored if shared else []:
        if not (reseeded and column.name in OF_THE_RUN):
            details += _changed_cells(column, {key: old[key] for key in shared}, runs, len(shared) * stored.width)
    if not details:
        return (WITHIN_ERROR, ()) if reseeded else (DIFFERENT, ("the values are equal, but the file's text is not",))
    more = [f"...and {len(details) - CELLS_SHOWN} more"] if len(details) > CELLS_SHOWN else []
    return DIFFERENT, (*details[:CELLS_SHOWN], *more)


def _on_steady_scales(frame: pl.DataFrame) -> pl.DataFrame:
    inverted = [name for name in COMPARED_INVERTED if name in frame.columns]
    return frame.with_columns((1 / pl.col(name)).alias(f"1 / {name}") for name in inverted).drop(inverted)


def _with_steady_cautions(frame: pl.DataFrame) -> pl.DataFrame:
    if "cautions" not in frame.columns:
        return frame
    steady = [[code for code in cautions.codes(cell) if code not in DOUBTS_OF_THE_RUN] for cell in frame["cautions"]]
    return frame.with_columns(pl.Series("cautions", map(cautions.cell, steady), pl.String))


def _against_steady_leaders(frames: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """Empty `elpd_diff_se` in each ranking whose first model is not the same in every frame.

    That SE is of a model's gap to the first, so it is another quantity when a near-equal model leads.
    """
    ranking = [name for name in RANKED_WITHIN if name in frames[0].columns]
    if not ranking or not {"rank", "elpd_diff_se"} <= set(frames[0].columns):
        return frames
    models = [name for name in KEYS if name in frames[0].columns]
    leaders = pl.concat([frame.filter(rank=1).select(models) for frame in frames]).unique()
    contested = leaders.filter(pl.len().over(ranking) > 1).select(pl.struct(ranking)).to_series()
    comparable = ~pl.struct(ranking).is_in(contested.implode())
    return [frame.with_columns(pl.when(comparable).then("elpd_diff_se")) for frame in frames]


def _label(key: tuple[Any, ...]) -> str:
    return ", ".join(map(str, key[:-1]))


def _missing_rows(old: Rows, runs: list[Rows]) -> list[str]:
    """Rows that only the stored table has, or that it alone lacks."""
    new = runs[0]
    return [
        f"{'stored' if key in old else 'recomputed'} only: {_label(key)}"
        for key, row in (old | new).items()
        if all((key in rows) != (key in old) for rows in runs) and not (runs[1:] and _there_by_chance(row))
    ]


def _there_by_chance(row: dict[str, Any]) -> bool:
    """A fold that needed a refit, or a doubt that the draws raised."""
    return " without " in row.get("fit", "") or row.get("code") in DOUBTS_OF_THE_RUN


def _changed_cells(column: pl.Series, old: Rows, runs: list[Rows], cells: int) -> list[str]:
    values = np.array([[_number(rows.get(key, {}).get(column.name)) for key in old] for rows in runs])
    centres, allowed = np.ma.masked_invalid(values).mean(axis=0).filled(np.nan), allowance(values, cells)
    if column.dtype != pl.Float64 and allowed.any():
        allowed += 1  # whole numbers and dates move in steps
    details = []
    for at, (key, row) in enumerate(old.items()):
        was, found = row[column.name], [rows[key].get(column.name) for rows in runs if key in rows]
        by_chance = isinstance(was, str | None) and len(set(found)) > 1
        by_chance |= len(runs) > 1 and column.name in EMPTY_IF_UNSTABLE and "run_year" in row and None in (was, *found)
        if was not in found and not by_chance and not abs(_number(was) - centres[at]) <= allowed[at]:
            leeway = f" (chance allows {allowed[at]:.2g})" if allowed[at] else ""
            place = f"row {row['_row']} ({_label(key)}), {column.name}"
            details.append(f"{place}: stored {was}, recomputed {found[0]}{leeway}")
    return details
