"""When the young fish leave, and the season's total from the part that has passed."""

from springrun.models.timing.inputs import MIN_LOG_SD, covariates_of
from springrun.models.timing.model import MODEL
from springrun.models.timing.next_season import TimingPlan, plan_timing

__all__ = ["MIN_LOG_SD", "MODEL", "TimingPlan", "covariates_of", "plan_timing"]
