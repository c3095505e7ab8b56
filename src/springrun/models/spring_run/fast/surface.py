"""The generated quantities of stan/genetic_share.stan at one station, in NumPy."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from springrun.inference.sampling import Draws, rng_for
from springrun.models.spring_run.design import Cases, ShareFit
from springrun.models.spring_run.genotypes import STATION_SIZE


@dataclass(frozen=True)
class Surface:
    fit: ShareFit
    name: str
    seed: int

    @cached_property
    def _surface(self) -> np.ndarray:
        """The logit in an average season, shaped (week, length, draw)."""
        fit, at = self.fit, self.fit.levels["station"][self.name,]
        draws = fit.coefficients
        own = draws["station_surface"].reshape(len(draws["station"]), -1, STATION_SIZE**2)[:, at]
        curves = np.hstack([fit.shared_axes.at_weeks(draws["surface"]), fit.station_axes.at_weeks(own)])
        by_length = np.hstack([fit.shared_axes.by_length, fit.station_axes.by_length])
        surface = by_length.astype(np.float32) @ curves.astype(np.float32)
        surface += draws["intercept"][:, 0] + draws["station"][:, at]
        return np.asarray(surface)

    def _effect(self, term: str, *level: object) -> np.ndarray:
        """A level with no genotypes is drawn anew, seeded by its own key so that every trap sees the same one."""
        if level in self.fit.levels[term]:
            return self.fit.coefficients[term][:, self.fit.levels[term][level]]
        return rng_for(self.seed, term, *level).normal(0, self.fit.sds[term])

    def chance(self, run_year: int, position: np.ndarray, length: np.ndarray) -> np.ndarray:
        """For fish at these places on the two axes, shaped (draw, fish)."""
        season = self._effect("season", run_year) + self._effect("station_season", self.name, run_year)
        weeks = [self._effect("station_week", self.name, run_year, at) for at in range(self.fit.weeks)]
        logit = self._surface[position, length] + (season + np.array(weeks)).astype(np.float32)[position]
        return np.asarray(1 / (1 + np.exp(-logit.clip(-40, 40)))).T

    def predict(self, run_year: int, cases: Cases) -> Draws:
        chance, rng = (
            self.chance(run_year, cases.position, cases.length),
            rng_for(self.seed, "fish", self.name, run_year),
        )
        return {"chance": chance, "predicted": rng.binomial(cases.fish, chance)}
