"""Weekly and annual abundance from catch and capture probability: the second half of BT-SPAS-X."""

from springrun.models.abundance.counted import (
    as_read,
    counted_seasons,
    counted_weeks,
    doubt_missed_weeks,
    outmigrants,
    saw_its_peak,
)
from springrun.models.abundance.model import MODEL
from springrun.models.abundance.seasons import SeasonEstimate, fit_seasons
from springrun.models.abundance.stage import estimate_abundance

__all__ = [
    "MODEL",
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
