"""When the young fish leave, and the season's total from the part that has passed."""

from springrun.models.timing.estimate import estimate_timing
from springrun.models.timing.inputs import MIN_LOG_SD, covariates_of
from springrun.models.timing.next_season import TimingPlan, plan_timing

__all__ = ["MIN_LOG_SD", "TimingPlan", "covariates_of", "estimate_timing", "plan_timing"]
