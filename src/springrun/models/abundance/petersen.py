"""The classical estimators, as baselines: Eq. 1 and 2. They cover the sampled weeks only."""

import numpy as np
import polars as pl

from springrun.results.result import Row


def petersen(unmarked: np.ndarray, released: np.ndarray, recaptured: np.ndarray) -> Row:
    """The sum over strata of u R / r, with a lognormal 95% interval from the binomial variances."""
    efficiency = recaptured / released
    estimate = float((unmarked / efficiency).sum())
    variance = ((1 - efficiency) / efficiency**2 * (unmarked + unmarked**2 / recaptured)).sum()
    factor = np.exp(1.96 * np.sqrt(np.log1p(variance / estimate**2))) if estimate else np.nan
    return {"": estimate, "_q025": estimate / factor, "_q975": estimate * factor}


def baselines(weeks: pl.DataFrame) -> Row:
    """Pooled, and stratified with each week joined to the nearest trial that had a recapture."""
    counts = weeks.select(pl.col("unmarked", "released", "recaptured").fill_null(0)).to_numpy().astype(float)
    anchors = np.flatnonzero(counts[:, 2] > 0)
    if not anchors.size:
        return {}
    nearest = np.abs(np.arange(len(counts))[:, None] - anchors).argmin(axis=1)
    strata = {
        "pooled": counts.sum(axis=0, keepdims=True),
        "stratified": np.array([counts[nearest == at].sum(axis=0) for at in range(anchors.size)]),
    }
    return {f"petersen_{name}{end}": value for name, rows in strata.items() for end, value in petersen(*rows.T).items()}
