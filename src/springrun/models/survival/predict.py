"""Survival and travel time on a route, from the stage's stored draws."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from springrun.data.schemas import Tables
from springrun.inference.sampling import Draws, spaced
from springrun.models.survival.tags import REFERENCE_KM, flow_covariate, length_covariate
from springrun.results.result import Posterior

FARTHEST_LOGIT = 80


@dataclass(frozen=True)
class Reach:
    route: str
    distance_km: float


@dataclass(frozen=True)
class Regression:
    """A route's level plus the covariates' effects. A covariate that the model lacks has no effect."""

    draws: Draws
    routes: list[str]

    @classmethod
    def of(cls, posterior: Posterior, count: int) -> "Regression":
        return cls(
            spaced({name: posterior.pick(name) for name in posterior.variables}, count), list(posterior.coords["route"])
        )

    def expected(self, route: str, flow_cfs: np.ndarray, fork_length_mm: np.ndarray) -> np.ndarray:
        """Shaped (draw, case), for flows and lengths shaped (case,) or (draw, case)."""
        level = self.draws["a"][:, self.routes.index(route), None]
        b_flow, b_length = (self.draws.get(name, np.zeros(1))[:, None] for name in ("b_flow", "b_length"))
        return np.asarray(level + b_flow * flow_covariate(flow_cfs) + b_length * length_covariate(fork_length_mm))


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
