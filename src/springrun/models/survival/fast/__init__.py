"""A Laplace approximation for the many held-out fits, and both programs' predictions in NumPy."""

import numpy as np

from springrun.inference.sampling import Draws, Shortcut
from springrun.models.survival.fast import laplace
from springrun.models.survival.inputs import flow_covariate, length_covariate


def _expected(draws: Draws, route: int, flow_cfs: np.ndarray, fork_length_mm: np.ndarray) -> np.ndarray:
    """A covariate that the model lacks has no effect."""
    b_flow, b_length = (draws.get(name, np.zeros(1))[:, None] for name in ("b_flow", "b_length"))
    level = draws["a"][:, route, None]
    return np.asarray(level + b_flow * flow_covariate(flow_cfs) + b_length * length_covariate(fork_length_mm))


LAPLACE = Shortcut(
    "laplace",
    "survival",
    "d76aa8e54d645873d9ad9dcca382bcb9b318928670abb8b668605a27aa843d46",
    fit=laplace.fit,
    predict=_expected,
)
LINEAR_PACE = Shortcut(
    "linear", "travel_time", "67eb9f754fff991942544f0c3e698ef585d745a0c02aee8444600a5471168c58", predict=_expected
)
