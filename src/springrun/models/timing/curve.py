"""The timing curve on its 53-week axis: Eq. 1-5."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.special import expit

from springrun.data.calendar import Season

WEEKS = 53
LEAST_LOG = -700  # of what double precision holds
TIME = np.append(np.arange(1, WEEKS) / WEEKS, 0.999)
LOG_TIME = np.column_stack([np.log(TIME), np.log1p(-TIME), np.ones(WEEKS)])


@dataclass(frozen=True)
class Axis:
    """Where the trap weeks sit among the 53."""

    season: Season
    lead: int

    @classmethod
    def of(cls, season: Season, weeks_before: int) -> "Axis":
        return cls(season, min(weeks_before, WEEKS - len(season.weeks)))

    @property
    def trapped(self) -> slice:
        return slice(self.lead, self.lead + len(self.season.weeks))

    @property
    def weeks(self) -> list[int]:
        return [(self.season.first_week - 1 - self.lead + step) % WEEKS + 1 for step in range(WEEKS)]

    def end_dates(self, run_year: int) -> list[date]:
        """The last day of each of the 53 weeks."""
        year = self.season.start(run_year, self.season.first_week).year - (self.weeks[0] > self.season.first_week)
        return [Season(1, WEEKS).end(year + (week < self.weeks[0]), week) for week in self.weeks]

    @property
    def accumulate(self) -> np.ndarray:
        """Sums the weeks up to each trap week, and then all 53."""
        return np.tri(WEEKS)[[*range(WEEKS)[self.trapped], WEEKS - 1]]


def log_beta_shape(logit_phi: np.ndarray, log_lambda: np.ndarray) -> np.ndarray:
    """ln of the beta curve of Eq. 1, up to a constant, with the 53 weeks on a new last axis.

    Args:
        logit_phi: Of the mean date, as a share of the year.
        log_lambda: Of the steepness, in the same shape.
    """
    phi, size = expit(np.clip(logit_phi, -20, 20)), np.exp(np.clip(log_lambda, -20, 20))
    a, b = size * phi, size * (1 - phi)
    return np.asarray(np.stack([a - 1, b - 1, -a * np.log(phi) - b * np.log1p(-phi)], axis=-1) @ LOG_TIME.T)


def log_passed(log_weekly: np.ndarray) -> np.ndarray:
    """From ln of each week's fish, on the last axis, to ln of the proportion passed by that week's end (Eq. 3)."""
    relative = log_weekly - log_weekly.max(axis=-1, keepdims=True)
    cumulative = np.log(np.exp(relative.clip(LEAST_LOG)).cumsum(axis=-1))
    steep = relative[..., 0] < LEAST_LOG / 2  # only these need the slower sum, which cannot underflow
    cumulative[steep] = np.logaddexp.accumulate(relative[steep], axis=-1)
    return np.asarray(cumulative - cumulative[..., -1:])
