"""Survival and travel time on a route, from the stage's stored draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from springrun.data.schemas import Tables
from springrun.inference.sampling import Draws, spaced
from springrun.models.survival.inputs import REFERENCE_KM
from springrun.models.survival.model import linear_predictor
from springrun.models.survival.surface import AXES, interpolate
from springrun.results.draws import Posterior

FARTHEST_LOGIT = 80


@dataclass(frozen=True)
class Reach:
    route: str
    distance_km: float


@dataclass(frozen=True)
class Regression:
    """Logit survival, or ln(days), per 100 km: by route, flow and length."""

    draws: Draws
    routes: list[str]
    grid: tuple[np.ndarray, ...] = ()  # the flows and lengths at which an edited program gave `expected`

    @classmethod
    def of(cls, posterior: Posterior, count: int) -> "Regression":
        draws = spaced({name: posterior.pick(name) for name in posterior.variables}, count)
        grid = tuple(np.array(posterior.coords[axis], float) for axis in AXES[1:] if axis in posterior.coords)
        return cls(draws, list(posterior.coords["route"]), grid)

    def expected(self, route: str, flow_cfs: np.ndarray, fork_length_mm: np.ndarray) -> np.ndarray:
        """Shaped (draw, case), for flows and lengths shaped (case,) or (draw, case)."""
        if not self.grid:
            return np.asarray(linear_predictor(self.draws, self.routes.index(route), flow_cfs, fork_length_mm))
        (flows, lengths), values = self.grid, self.draws["expected"][:, self.routes.index(route)]
        return interpolate(values, (np.log(flows), lengths), (np.log(flow_cfs), fork_length_mm))

    def new_effect(self, level: str, rng: np.random.Generator) -> np.ndarray:
        """Of a new year or group, one for each draw. An edited program's have the shape that its own draws had."""
        sd, own = self.draws[f"sigma_{level}"], self.draws.get(f"new_{level}_effect")
        return np.asarray(sd * (rng.standard_normal(len(sd)) if own is None else rng.permutation(own / sd.clip(1e-30))))


@dataclass(frozen=True)
class TagModel:
    """What the tags say, with the ranges of flow and length that they cover."""

    survival: Regression
    travel: Regression | None
    flows_cfs: tuple[float, float]
    lengths_mm: tuple[float, float]
    convergence: str

    @classmethod
    def of(cls, tables: Tables, draws: Mapping[str, Posterior], count: int) -> "TagModel | None":
        """From the survival stage's result, with this many draws. None if it fitted no tags."""
        if "tagged" not in tables:
            return None
        tagged = tables["tagged"]
        return cls(
            Regression.of(draws["survival"], count),
            Regression.of(draws["travel"], count) if "travel" in draws else None,
            (min(tagged["min_flow_cfs"]), max(tagged["max_flow_cfs"])),
            (min(tagged["min_length_mm"]), max(tagged["max_length_mm"])),
            tagged["convergence"][0],
        )

    def surviving(
        self, reach: Reach, flow_cfs: np.ndarray, fork_length_mm: np.ndarray, effects: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """S = s^(d / 100). With no `effects` on logit s, it is at the population level."""
        logit = self.survival.expected(reach.route, flow_cfs, fork_length_mm) + effects
        odds_against = np.exp(-logit.clip(-FARTHEST_LOGIT), dtype=np.float32)  # five times as fast as double precision
        return np.exp(-reach.distance_km / REFERENCE_KM * np.log(1 + odds_against)).astype(float)

    def days(
        self, reach: Reach, flow_cfs: np.ndarray, fork_length_mm: np.ndarray, effects: np.ndarray | float = 0.0
    ) -> np.ndarray | None:
        """The median fish's travel time. None on a route where no fish was timed."""
        if self.travel is None or reach.route not in self.travel.routes:
            return None
        log_pace = self.travel.expected(reach.route, flow_cfs, fork_length_mm) + effects
        return np.asarray(reach.distance_km / REFERENCE_KM * np.exp(log_pace))
