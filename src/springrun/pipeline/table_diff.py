"""Whether two versions of a table differ by more than chance."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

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
)
FALSE_ALARM = 0.001  # for a whole table
CELLS_SHOWN = 10
Rows = dict[tuple[Any, ...], dict[str, Any]]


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
    old, new, others = _by_key(stored), _by_key(fresh), [_by_key(frame) for frame in reseeded]
    details = []
    for key in [key for key in {**old, **new} if (key in old) != (key in new)]:
        refit = (
            "fit" in stored.columns and " without " in (old.get(key) or new[key])["fit"]
        )  # chance decides which folds need one
        if not (others and refit) and all((key in rows) == (key in new) for rows in others):
            details.append(f"{'stored' if key in old else 'recomputed'} only: {', '.join(map(str, key[:-1]))}")
    shared = [key for key in old if key in new]
    for column in stored.columns:
        if not shared or (others and column in OF_THE_RUN):
            continue
        runs = np.array([[_number(rows.get(key, {}).get(column)) for key in shared] for rows in (new, *others)])
        allowed = _allowance(runs, len(shared) * stored.width, stored.schema[column] != pl.Float64)
        for at, key in enumerate(shared):
            was, now = old[key][column], new[key][column]
            varies = isinstance(now, str | None) and any(
                key in rows and rows[key].get(column) != now for rows in others
            )
            if was != now and not varies and not abs(_number(was) - _number(now)) <= allowed[at]:
                details.append(
                    f"row {old[key]['_row']} ({', '.join(map(str, key[:-1]))}), {column}: stored {was}, "
                    f"recomputed {now}"
                )
    if not details:
        return (WITHIN_ERROR, ()) if others else (DIFFERENT, ("the values are equal, but the file's text is not",))
    more = [f"...and {len(details) - CELLS_SHOWN} more"] * (len(details) > CELLS_SHOWN)
    return DIFFERENT, (*details[:CELLS_SHOWN], *more)


def _allowance(runs: np.ndarray, cells: int, whole: bool) -> np.ndarray:
    """How far each cell of a column may stray, from (run, row) values.

    A few runs measure one cell's SD poorly, so it is at least the column's typical SD, absolute or relative.
    """
    if len(runs) < 2:
        return np.zeros(runs.shape[1])
    values = np.ma.masked_invalid(runs)
    sd, size = values.std(axis=0, ddof=1).filled(0), np.abs(values).mean(axis=0).filled(0)
    sd = np.where(sd > 1e-12 * size, sd, 0)
    if not (random := sd > 0).any():
        return np.zeros_like(sd)
    floor = np.minimum(np.median(sd[random]), np.median(sd[random] / size[random]) * size)
    spare = min((len(runs) - 1) * random.sum(), 8)
    return np.asarray(-stdtrit(spare, FALSE_ALARM / cells / 2) * np.sqrt(2) * np.maximum(sd, floor) + whole)
