"""The chance that a fish is spring run, at one station, in any season."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from springrun.inference.sampling import Draws, seed_for
from springrun.models.spring_run.design import Cases, ShareFit, case_data
from springrun.models.spring_run.fast.surface import Surface


@dataclass(frozen=True)
class Station:
    fit: ShareFit
    name: str
    seed: int

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self.fit, self.name, self.seed)

    def chance(self, run_year: int, position: np.ndarray, length: np.ndarray) -> np.ndarray:
        """For fish at these places on the two axes, shaped (draw, fish)."""
        if self.fit.predictor is None:
            return self._surface.chance(run_year, position, length)
        return self.predict(run_year, Cases(position, length, np.ones_like(position)))["chance"]

    def predict(self, run_year: int, cases: Cases) -> Draws:
        """Each cell's `chance`, and the spring-run fish `predicted` in it, shaped (draw, cell)."""
        if self.fit.predictor is None:
            return self._surface.predict(run_year, cases)
        data = case_data(self.fit.levels, self.fit.weeks, (self.name, run_year), cases)
        return self.fit.predictor.predict(data, ("chance", "predicted"), seed_for(self.seed, "season", run_year))

    def shares(self, run_year: int, mixes: np.ndarray) -> np.ndarray:
        """The chance averaged over each week's fractions by length, shaped (draw, week)."""
        position, length = np.nonzero(mixes)
        weights = np.zeros((len(position), len(mixes)), np.float32)
        weights[np.arange(len(position)), position] = mixes[position, length]
        return np.asarray(self.chance(run_year, position, length) @ weights).clip(0, 1)
