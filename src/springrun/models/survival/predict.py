"""Survival and travel time on a route, from the stage's stored draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from springrun.data.schemas import Tables
from springrun.inference.sampling import Draws, spaced
from springrun.models.survival.effects import Effect
from springrun.models.survival.inputs import REFERENCE_KM, flow_covariate, length_covariate
from springrun.models.survival.model import linear_predictor
from springrun.models.survival.surface import AXES, interpolate
from springrun.results.draws import Posterior

FARTHEST_LOGIT = 80
Others = Mapping[str, np.ndarray]  # the values of covariates other than flow and length, by name


@dataclass(frozen=True)
class Reach:
    route: str
    distance_km: float


@dataclass(frozen=True)
class Regression:
    """Logit survival, or ln(days), per 100 km: by route, flow, length and any other covariates."""

    draws: Draws
    routes: list[str]
    grid: tuple[np.ndarray, ...] = ()  # the flows and lengths at which an edited program gave `expected`
    effects: tuple[Effect, ...] = ()  # besides flow and length

    @classmethod
    def of(cls, posterior: Posterior, count: int, effects: tuple[Effect, ...] = ()) -> "Regression":
        draws = spaced({name: posterior.pick(name) for name in posterior.variables}, count)
        grid = tuple(np.array(posterior.coords[axis], float) for axis in AXES[1:] if axis in posterior.coords)
        return cls(draws, list(posterior.coords["route"]), grid, effects)

    def expected(
        self, route: str, flow_cfs: np.ndarray, fork_length_mm: np.ndarray, others: Others | None = None
    ) -> np.ndarray:
        """Shaped (draw, case), for covariates shaped (case,) or (draw, case).

        A covariate that `others` lacks is at the tagged fish's mean, or their commonest level.
        """
        place = self.routes.index(route)
        if self.grid:
            (flows, lengths), on_grid = self.grid, self.draws["expected"][:, place]
            expected = interpolate(on_grid, (np.log(flows), lengths), (np.log(flow_cfs), fork_length_mm))
        else:
            expected = np.asarray(linear_predictor(self.draws, place, flow_cfs, fork_length_mm))
        if not self.effects:
            return expected
        values = {"flow": flow_covariate(flow_cfs), "length": length_covariate(fork_length_mm), **(others or {})}
        for at, own in enumerate(self.effects):
            if own.covariate in values:
                expected = expected + self._shift(at, own.column(values[own.covariate], route).clip(own.low, own.high))
        return expected

    def _shift(self, at: int, column: np.ndarray) -> np.ndarray:
        own = self.effects[at]
        if not self.grid:
            return np.asarray(self.draws[f"b_{own.effect}"][:, None] * column)
        steps = self.draws["shift"][:, at]
        return interpolate(steps, [np.linspace(own.low, own.high, steps.shape[1])], [column])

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
    flow_scales: Mapping[str, float] = field(default_factory=dict)  # by route, as in `flow_scale`

    @classmethod
    def of(cls, tables: Tables, draws: Mapping[str, Posterior], count: int) -> "TagModel | None":
        """From the survival stage's result, with this many draws. None if it fitted no tags."""
        if "tagged" not in tables:
            return None
        tagged = tables["tagged"]
        effects = tuple(Effect(**row) for row in tables["covariates"].to_dicts()) if "covariates" in tables else ()
        return cls(
            Regression.of(draws["survival"], count, effects),
            Regression.of(draws["travel"], count, effects) if "travel" in draws else None,
            (min(tagged["min_flow_cfs"]), max(tagged["max_flow_cfs"])),
            (min(tagged["min_length_mm"]), max(tagged["max_length_mm"])),
            tagged["convergence"][0],
            dict(tagged["route", "flow_scale"].rows()) if "flow_scale" in tagged.columns else {},
        )

    def surviving(
        self,
        reach: Reach,
        flow_cfs: np.ndarray,
        fork_length_mm: np.ndarray,
        effects: np.ndarray | float = 0.0,
        others: Others | None = None,
    ) -> np.ndarray:
        """S = s^(d / 100). With no `effects` on logit s, it is at the population level."""
        logit = self.survival.expected(reach.route, flow_cfs, fork_length_mm, others) + effects
        odds_against = np.exp(-logit.clip(-FARTHEST_LOGIT), dtype=np.float32)  # five times as fast as double precision
        return np.exp(-reach.distance_km / REFERENCE_KM * np.log(1 + odds_against)).astype(float)

    def days(
        self,
        reach: Reach,
        flow_cfs: np.ndarray,
        fork_length_mm: np.ndarray,
        effects: np.ndarray | float = 0.0,
        others: Others | None = None,
    ) -> np.ndarray | None:
        """The median fish's travel time. None on a route where no fish was timed."""
        if self.travel is None or reach.route not in self.travel.routes:
            return None
        log_pace = self.travel.expected(reach.route, flow_cfs, fork_length_mm, others) + effects
        return np.asarray(reach.distance_km / REFERENCE_KM * np.exp(log_pace))
