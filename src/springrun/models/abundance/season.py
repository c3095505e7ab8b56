"""One season's data, as both samplers take it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class SeasonData:
    unmarked: np.ndarray  # (week,), NaN where not sampled
    min_capture: float
    effects: np.ndarray  # (week, covariate)
    logit_p: np.ndarray  # (draw, week)
    # For weekly feedback: each week's deviate is Normal(expected_logit_p, deviate_sd), and stays fixed where that is 0.
    expected_logit_p: np.ndarray | None = None
    deviate_sd: np.ndarray | None = None

    @property
    def sampled(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.unmarked))

    @property
    def log_cap(self) -> np.ndarray:
        """Eq. 20. An unsampled week takes the season's mean catch."""
        return np.log((np.where(self.sampled, self.unmarked, np.nanmean(self.unmarked)) + 1) / self.min_capture)


@dataclass(frozen=True)
class SeasonDraws:
    """One independent draw for each draw of capture probability."""

    log_abundance: np.ndarray  # (draw, week)
    logit_p: np.ndarray
    curve: np.ndarray
    sigma_week: np.ndarray  # (draw,)
    sigma_spline: np.ndarray
