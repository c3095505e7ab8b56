from .estimate import estimate_timing as estimate_timing
from .inputs import MIN_LOG_SD as MIN_LOG_SD
from .inputs import covariates_of as covariates_of
from .next_season import TimingPlan as TimingPlan
from .next_season import plan_timing as plan_timing
