from .counted import as_read as as_read
from .counted import counted_seasons as counted_seasons
from .counted import counted_weeks as counted_weeks
from .counted import outmigrants as outmigrants
from .estimate import estimate_abundance as estimate_abundance
from .seasons import SeasonEstimate as SeasonEstimate
from .seasons import fit_seasons as fit_seasons
