"""Least squares on a surface with many optima and flat ridges.

SciPy's optimisers take one start at a time. The analyses need tens of thousands, so here they descend together.
"""

from dataclasses import dataclass

import numpy as np

from springrun.models.egg.survival import Survival

RATES = ("bT", "Hflow_b", "Lflow_b")
BLOCKS = (("Tcrit", "Tmid", "bT"), ("Hflow_crit", "Hflow_b"), ("Lflow_crit", "Lflow_b"))
KEPT = 12  # distinct optima, which start every refit
ROUNDS = 3
ALIKE = 0.04  # thresholds closer than this share of their range are the same optimum
NUDGES = (-4, -1, 1, 4)  # of a threshold, in units of ALIKE: a new target can have an optimum between the known ones
SAME_SSQ = 0.01


@dataclass(frozen=True)
class Surface:
    survival: Survival
    low: np.ndarray
    high: np.ndarray
    counts: np.ndarray  # 1 for each year that is fitted, 0 for one held out

    def descend(self, starts: np.ndarray, targets: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
        """Levenberg-Marquardt within the bounds, from every start. Returns the points and their SSQ (Eq. 5)."""
        points, targets = starts.copy(), np.broadcast_to(targets, (len(starts), len(self.counts)))
        predicted, jacobian = self.survival.logit(points)
        residual = (targets - predicted) * self.counts
        ssq, damping, live = np.square(residual).sum(axis=1), np.full(len(points), 0.1), np.arange(len(points))
        for _ in range(steps):
            slopes = jacobian[live] * self.counts[:, None]
            downhill = np.einsum("nyk,ny->nk", slopes, residual[live])
            free = ~(((points[live] <= self.low) & (downhill < 0)) | ((points[live] >= self.high) & (downhill > 0)))
            # A floor on the scale keeps a parameter that barely matters from leaping across its range.
            scale = np.sqrt(np.square(slopes).sum(axis=1)) + 0.3 / (self.high - self.low)
            scaled = slopes * (free / scale)[:, None, :]
            normal = scaled.swapaxes(1, 2) @ scaled + damping[live, None, None] * np.eye(len(self.low))
            step = np.linalg.solve(normal, (downhill * free / scale)[..., None])[..., 0] / scale
            trial = (points[live] + step).clip(self.low, self.high)
            predicted, trial_jacobian = self.survival.logit(trial)
            trial_residual = (targets[live] - predicted) * self.counts
            gain = ssq[live] - np.square(trial_residual).sum(axis=1)
            better, moved = gain > 0, live[gain > 0]
            points[moved], residual[moved], jacobian[moved] = (
                trial[better],
                trial_residual[better],
                trial_jacobian[better],
            )
            ssq[moved] -= gain[better]
            damping[live] = (damping[live] * np.where(better, 0.25, 5)).clip(1e-9)
            live = live[(damping[live] < 1e4) & ~(better & (gain < 1e-7 * ssq[live]))]
            if not live.size:
                break
        return points, ssq

    def scatter(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random starts. Rates are spread over four orders of magnitude."""
        unit = rng.random((count, len(self.low)))
        is_rate = np.isin(self.survival.names, RATES)
        return np.asarray(self.low + (self.high - self.low) * np.where(is_rate, 1e-4**unit, unit))

    def distinct(self, points: np.ndarray, ssq: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best points, best first, no two with all their thresholds alike."""
        places = (points / (self.high - self.low))[:, self._thresholds]
        kept: list[int] = []
        for at in np.argsort(ssq, kind="stable"):
            if all(np.abs(places[at] - places[other]).max(initial=0) > ALIKE for other in kept):
                kept.append(at)
            if len(kept) == KEPT:
                break
        return points[kept], ssq[kept]

    def explore(self, target: np.ndarray, starts: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Descend from random starts; then keep redrawing one cause of death at a time in the best points so far."""
        points, _ = self.distinct(*self.descend(self.scatter(starts, rng), target, 20))
        blocks = np.array([member for block in BLOCKS if (member := np.isin(self.survival.names, block)).any()])
        for _ in range(ROUNDS if len(blocks) else 0):
            count = starts // 2
            parents = points[(len(points) * rng.random(count) ** 2).astype(int)]
            children = np.where(blocks[rng.integers(len(blocks), size=count)], self.scatter(count, rng), parents)
            points, _ = self.distinct(*self.descend(np.vstack([points, children]), target, 20))
        return self.distinct(*self.descend(points, target, 100))

    def search(self, target: np.ndarray, starts: int, rng: np.random.Generator) -> tuple[np.ndarray, bool]:
        """The distinct optima, best first, and whether two independent searches agreed on the best."""
        found = [self.explore(target, starts // 2, rng)]
        for effort in (0.5, 1, 2, 4):
            found.append(self.explore(target, int(effort * starts), rng))
            first, second = sorted(ssq[0] for _, ssq in found)[:2]
            if agreed := bool(second <= first * (1 + SAME_SSQ) + 1e-6):
                break
        return self.distinct(*map(np.concatenate, zip(*found, strict=True)))[0], agreed

    def refit(self, optima: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The best fit to each of several nearby targets: from every known optimum, and then from beside the best."""
        best = self._best_of(np.tile(optima, (len(targets), 1, 1)), targets)
        nudges = np.diag(ALIKE * (self.high - self.low))[self._thresholds]
        nearby = best[:, None] + np.vstack([np.zeros_like(self.low), *(size * nudges for size in NUDGES)])
        return self.descend(self._best_of(nearby.clip(self.low, self.high), targets), targets, 100)[0]

    def _best_of(self, starts: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """For starts shaped (target, start, parameter)."""
        points, ssq = self.descend(starts.reshape(-1, len(self.low)), np.repeat(targets, starts.shape[1], axis=0), 15)
        return points.reshape(starts.shape)[np.arange(len(targets)), ssq.reshape(len(targets), -1).argmin(axis=1)]

    @property
    def _thresholds(self) -> np.ndarray:
        return ~np.isin(self.survival.names, ("U", *RATES))
