"""R-hat, ESS and divergences, held to the one set of thresholds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.schema import Thresholds
from springrun.inference.programs import Program

# The `convergence` column, from best to worst.
OK, INPUT_FLAGGED, FLAGGED, FAILED = VERDICTS = ("ok", "input not converged", "not converged", "failed")


@dataclass(frozen=True)
class Diagnostics:
    """The worst figure over the monitored parameters."""

    rhat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    problems: tuple[str, ...]
    attempts: int = 1
    pareto_k: float = math.nan  # of an approximation, which has no R-hat
    method: str | None = None
    program_sha256: str | None = None

    def made_by(self, program: Program, method: str) -> "Diagnostics":
        return replace(self, method=method, program_sha256=program.sha256)

    @property
    def verdict(self) -> str:
        return FLAGGED if self.problems else OK

    def row(self) -> dict[str, Any]:
        cells = {**vars(self), "problems": "; ".join(self.problems) or None}
        of_source = {name: cells.pop(name) for name in ("pareto_k", "method", "program_sha256")}
        return cells | {"convergence": self.verdict} | of_source


def mixing(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ArviZ's rank-normalised R-hat, bulk ESS and tail ESS, of draws shaped (chain, draw, ...)."""
    from arviz_stats.base import array_stats

    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(all="ignore"):
        rhat = array_stats.rhat(draws, **axes)
        bulk = array_stats.ess(draws, method="bulk", **axes)
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
    return rhat, bulk, tail


def diagnose(monitored: Mapping[str, np.ndarray], divergences: int, limits: Thresholds) -> Diagnostics:
    stacked = np.concatenate([values.reshape(*values.shape[:2], -1) for values in monitored.values()], axis=2)
    pinned = np.ptp(stacked, axis=(0, 1)) == 0  # chains start apart, so this is a value that the program fixes
    rhats, bulks, tails = mixing(stacked if pinned.all() else stacked[..., ~pinned])
    rhat, bulk, tail = float(rhats.max()), float(bulks.min()), float(tails.min())
    checks = {  # each is written so that NaN fails
        f"chains disagree (R-hat {rhat:.3f})": rhat <= limits.max_rhat,
        f"too few effective draws ({np.floor(min(bulk, tail)):.0f})": bulk >= limits.min_ess and tail >= limits.min_ess,
        f"{divergences} divergences": divergences <= limits.max_divergent_share * stacked.shape[0] * stacked.shape[1],
    }
    return Diagnostics(
        rhat, bulk, tail, divergences, tuple(problem for problem, passed in checks.items() if not passed)
    )


def worst(*verdicts: str, inputs: Iterable[str] = ()) -> str:
    """The verdict of a result that rests on these fits, and on earlier stages' fits."""
    inherited = OK if all(verdict == OK for verdict in inputs) else INPUT_FLAGGED
    return max((*verdicts, inherited), key=VERDICTS.index)


def worst_of(column: str = "convergence") -> pl.Expr:
    """The worst verdict in a group of rows."""
    return pl.col(column).cast(pl.Enum(VERDICTS)).max().cast(pl.String)
