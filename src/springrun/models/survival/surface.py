"""An edited program's predictions over routes, flows, lengths and other covariates. Later stages interpolate them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from scipy.special import log_expit

from springrun.inference.programs import StanError
from springrun.inference.sampling import Fit
from springrun.models.survival.effects import Effect
from springrun.models.survival.inputs import EFFECT, POOLED_MM, Cases, covariate_matrix
from springrun.results.draws import Posterior

FLOWS, LENGTH_STEP_MM, SHORTEST_MM = 9, 10, 20
STEPS = 9  # through the range of each other effect
AXES = ("route", "flow_cfs", "fork_length_mm")
EFFECTS = ("new_year_effect", "new_group_effect")


@dataclass(frozen=True)
class Grid:
    """The cases are the grid; then, from its first point, each other effect's steps; and then every last at once."""

    axes: dict[str, list[str] | list[int]]
    others: list[str]  # the effects besides flow and length
    cases: Cases
    generated: tuple[str, ...]

    @classmethod
    def over(
        cls,
        fish: pl.DataFrame,
        routes: list[str],
        covariates: Sequence[str],
        effects: Sequence[Effect],
        generated: tuple[str, ...],
    ) -> "Grid":
        """It covers the tags' flows, their lengths down to a fry's, and the range of each other effect."""
        tagged = fish["peak_flow_cfs"].to_numpy()
        flows = np.unique(np.geomspace(max(np.floor(tagged.min()), 1), tagged.max() + 2, FLOWS).astype(int)).tolist()
        longest = int(fish["fork_length_mm"].to_numpy().max()) + POOLED_MM
        lengths = list(range(SHORTEST_MM, longest + LENGTH_STEP_MM, LENGTH_STEP_MM))
        points = pl.DataFrame(
            list(product(range(len(routes)), flows, lengths)),
            ["route", "peak_flow_cfs", "fork_length_mm"],
            orient="row",
        ).with_columns(pl.lit(0.0).alias(EFFECT + own.effect) for own in effects)
        parts = [points]
        for own in effects:
            steps = pl.Series(EFFECT + own.effect, np.linspace(own.low, own.high, STEPS))
            parts.append(points[[0] * STEPS].with_columns(steps))
        if effects:
            parts.append(points.tail(1).with_columns(pl.lit(own.high).alias(EFFECT + own.effect) for own in effects))
        rows = pl.concat(parts)
        cases = Cases.at(rows["route"].to_numpy(), covariate_matrix(rows, covariates), covariates)
        axes: dict[str, list[str] | list[int]] = {"route": routes, "flow_cfs": flows, "fork_length_mm": lengths}
        return cls(axes, [own.effect for own in effects], cases, generated)

    def surface(self, fit: Fit) -> Posterior:
        """`expected` on the grid, the `shift` that each other effect adds to it, and a draw of each new effect."""
        expected, shape = fit.chains["expected"], tuple(map(len, self.axes.values()))
        new = {name: fit.chains[name].reshape(expected.shape[:2]) for name in EFFECTS if name in fit.chains}
        if "log_survival" in fit.chains:
            _check_link(fit.chains["log_survival"], expected + np.sum(list(new.values()), axis=0)[..., None])
        on_grid, further = np.split(expected, [int(np.prod(shape))], axis=-1)
        variables = {"expected": on_grid.reshape(*expected.shape[:2], *shape).astype(np.float32)} | new
        if not self.others:
            return Posterior(variables, {"expected": AXES}, self.axes)
        shift = (further[..., :-1] - on_grid[..., :1]).reshape(*expected.shape[:2], len(self.others), STEPS)
        if not np.allclose(further[..., -1], on_grid[..., -1] + shift[..., -1].sum(axis=-1), atol=1e-4):
            raise StanError(
                f"the JPE adds the effect of each of {', '.join(self.others)} to that of route, flow and length, and "
                "this program's `expected` is not such a sum. Give an interaction a column of its own."
            )
        coords = {**self.axes, "effect": self.others, "step": list(range(STEPS))}
        return Posterior(variables | {"shift": shift}, {"expected": AXES, "shift": ("effect", "step")}, coords)


def _check_link(log_survival: np.ndarray, logit: np.ndarray) -> None:
    if not np.allclose(log_survival, log_expit(logit), atol=1e-5):
        raise StanError(
            "the JPE takes survival over 100 km to be inv_logit(expected + new_year_effect + new_group_effect), and "
            "this program's log_survival is not that. Make your change within those three."
        )


def interpolate(values: np.ndarray, axes: Sequence[np.ndarray], points: Sequence[np.ndarray]) -> np.ndarray:
    """Linearly along each axis, from (draw, *axes) to points shaped (case,) or (draw, case)."""
    corners = []
    for axis, point in zip(axes, points, strict=True):
        below = (np.searchsorted(axis, point) - 1).clip(0, len(axis) - 2)
        part = (point - axis[below]) / (axis[below + 1] - axis[below])
        corners.append([(below, 1 - part), (below + 1, part)])
    draw = np.arange(len(values))[:, None]
    total = np.zeros(())
    for corner in product(*corners):
        places, weights = zip(*corner, strict=True)
        total = total + values[(draw, *places)] * math.prod(weights)
    return total
