"""Weekly and annual abundance from catch and capture probability: the second half of BT-SPAS-X."""

from springrun.models.abundance.counted import as_read, counted_seasons, counted_weeks, outmigrants
from springrun.models.abundance.estimate import estimate_abundance
from springrun.models.abundance.missed import doubt_missed_weeks, saw_its_peak
from springrun.models.abundance.seasons import SeasonEstimate, fit_seasons

__all__ = [
    "SeasonEstimate",
    "as_read",
    "counted_seasons",
    "counted_weeks",
    "doubt_missed_weeks",
    "estimate_abundance",
    "fit_seasons",
    "outmigrants",
    "saw_its_peak",
]
