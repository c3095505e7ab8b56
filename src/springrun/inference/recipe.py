"""All that it takes to make one fit again in Stan, and to say what its numbers mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from springrun.config.schema import Sampler, Thresholds
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter

StanData = Mapping[str, Any]
NO_INFORMATION = 1e-9


class FitName(NamedTuple):
    """Which of a stage's fits. A fit that several sites share has no site."""

    site: str | None
    model: str
    method: str | None = None  # of counting spawners

    def __str__(self) -> str:
        return ", ".join(part for part in (self.site, self.method, self.model) if part)


@dataclass(frozen=True)
class Observations:
    """The data that a fit is checked against, and how its program scores and predicts them."""

    name: str
    unit: str  # as a reader would say it, such as "outmigrants"
    dim: str
    values: np.ndarray  # in that unit
    batches: Sequence[StanData]  # each is laid over the fit's data, and makes some of them its cases
    log_lik: str = "log_lik"
    predicted: str = "predicted"
    log_scale: np.ndarray | None = None  # the unit is then exp(predicted + this)
    error_sd: np.ndarray | None = None  # of each observation on that log scale, which `predicted` leaves out
    contrast: np.ndarray | None = None  # turns the last axis of `predicted` into one number


@dataclass(frozen=True)
class Recipe:
    program: Program
    data: StanData
    seed: int
    sampler: Sampler
    limits: Thresholds
    engine: str
    parameters: Mapping[str, str | None]  # those to show, each with its dimension if it has one
    coords: Mapping[str, Sequence[Any]]
    observations: Observations
    group: str  # of the configuration, which has its priors
    tuning: Tuning = field(default_factory=Tuning)
    for_the_prior: StanData = field(default_factory=dict)  # laid over the data, so that the prior is easy to sample
    remark: str = ""  # where this fit is not quite the one behind the stage's tables


def without_hints(data: StanData, *also: str) -> dict[str, Any]:
    """Partial centring follows the data through their precisions. With none, it suits the prior."""
    return {name: NO_INFORMATION * value for name, value in data.items() if name.endswith("_precision") or name in also}


def sampled_by(fitter: Fitter) -> dict[str, Any]:
    """A recipe's fields for this fitter."""
    return {"sampler": fitter.settings, "limits": fitter.limits, "engine": fitter.engine.name}
