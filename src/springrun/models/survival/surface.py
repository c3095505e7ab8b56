"""An edited program's predictions over routes, flows and lengths. Later stages interpolate them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from scipy.special import log_expit

from springrun.inference.programs import StanError
from springrun.inference.sampling import Fit
from springrun.models.survival.inputs import POOLED_MM, Cases, covariate_matrix
from springrun.results.draws import Posterior

FLOWS, LENGTH_STEP_MM, SHORTEST_MM = 9, 10, 20
AXES = ("route", "flow_cfs", "fork_length_mm")
EFFECTS = ("new_year_effect", "new_group_effect")


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[str] | list[int]]
    cases: Cases
    generated: tuple[str, ...]

    @classmethod
    def over(
        cls, fish: pl.DataFrame, routes: list[str], covariates: Sequence[str], generated: tuple[str, ...]
    ) -> "Grid":
        """It covers the tags' flows, and their lengths down to a fry's."""
        tagged = fish["peak_flow_cfs"].to_numpy()
        flows = np.unique(np.geomspace(max(np.floor(tagged.min()), 1), tagged.max() + 2, FLOWS).astype(int)).tolist()
        longest = int(fish["fork_length_mm"].to_numpy().max()) + POOLED_MM
        lengths = list(range(SHORTEST_MM, longest + LENGTH_STEP_MM, LENGTH_STEP_MM))
        points = pl.DataFrame(
            list(product(range(len(routes)), flows, lengths)),
            ["route", "peak_flow_cfs", "fork_length_mm"],
            orient="row",
        )
        cases = Cases.at(points["route"].to_numpy(), covariate_matrix(points, covariates))
        return cls(dict(zip(AXES, (routes, flows, lengths), strict=True)), cases, generated)

    def surface(self, fit: Fit) -> Posterior:
        """`expected` on the grid, and a draw of each new effect."""
        expected = fit.chains["expected"]
        effects = {name: fit.chains[name].reshape(expected.shape[:2]) for name in EFFECTS if name in fit.chains}
        if "log_survival" in fit.chains:
            _check_link(fit.chains["log_survival"], expected + np.sum(list(effects.values()), axis=0)[..., None])
        on_grid = expected.reshape(*expected.shape[:2], *map(len, self.axes.values())).astype(np.float32)
        return Posterior({"expected": on_grid} | effects, {"expected": AXES}, self.axes)


def _check_link(log_survival: np.ndarray, logit: np.ndarray) -> None:
    if not np.allclose(log_survival, log_expit(logit), atol=1e-5):
        raise StanError(
            "the JPE takes survival over 100 km to be inv_logit(expected + new_year_effect + new_group_effect), and "
            "this program's log_survival is not that. Make your change within those three."
        )


def interpolate(values: np.ndarray, axes: Sequence[np.ndarray], points: Sequence[np.ndarray]) -> np.ndarray:
    """Bilinearly, from (draw, first axis, second axis) to points shaped (case,) or (draw, case)."""
    corners = []
    for axis, point in zip(axes, points, strict=True):
        below = (np.searchsorted(axis, point) - 1).clip(0, len(axis) - 2)
        part = (point - axis[below]) / (axis[below + 1] - axis[below])
        corners.append([(below, 1 - part), (below + 1, part)])
    draw = np.arange(len(values))[:, None]
    return np.asarray(sum(values[draw, i, j] * across * along for (i, across), (j, along) in product(*corners)))
