from .estimate import estimate_stock_recruit as estimate_stock_recruit
from .inputs import FEWEST_SPAWNERS as FEWEST_SPAWNERS
from .inputs import WATER_YEAR_LEVELS as WATER_YEAR_LEVELS
from .inputs import spawner_counts as spawner_counts
from .inputs import spawner_sets as spawner_sets
from .next_season import SpawnerPlan as SpawnerPlan
from .next_season import covariates_in as covariates_in
from .next_season import plan_spawners as plan_spawners
