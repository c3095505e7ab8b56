"""`expected` of both packaged programs, which is linear in their stored parameters."""

import numpy as np

from springrun.inference.sampling import Draws
from springrun.models.survival.tags import flow_covariate, length_covariate


def expected(draws: Draws, route: int, flow_cfs: np.ndarray, fork_length_mm: np.ndarray) -> np.ndarray:
    """A covariate that the model lacks has no effect."""
    b_flow, b_length = (draws.get(name, np.zeros(1))[:, None] for name in ("b_flow", "b_length"))
    level = draws["a"][:, route, None]
    return np.asarray(level + b_flow * flow_covariate(flow_cfs) + b_length * length_covariate(fork_length_mm))
