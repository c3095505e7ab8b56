"""The juvenile production estimate (JPE): outmigrants routed from each trap to Delta entry."""

from springrun.models.jpe import checks, reconcile
from springrun.models.jpe.arrival import (
    Travellers,
    arrival_dates,
    daily_arrivals,
    passage_dates,
    travellers,
    week_edges,
)
from springrun.models.jpe.estimate import estimate_jpe
from springrun.models.jpe.flows import TO_DATE
from springrun.models.jpe.reconcile import Reconciliation
from springrun.models.jpe.record import Record
from springrun.models.jpe.river import FRY_SCENARIOS, Fry, Journey, River
from springrun.models.jpe.sums import (
    TOTAL,
    Outmigrants,
    Part,
    past_seasons,
    route_seasons,
    routed,
    survival_cautions,
    totals,
    unrouted,
)
from springrun.models.jpe.traps import Traps, choose_traps

__all__ = [
    "FRY_SCENARIOS",
    "TOTAL",
    "TO_DATE",
    "Fry",
    "Journey",
    "Outmigrants",
    "Part",
    "Reconciliation",
    "Record",
    "River",
    "Traps",
    "Travellers",
    "arrival_dates",
    "checks",
    "choose_traps",
    "daily_arrivals",
    "estimate_jpe",
    "passage_dates",
    "past_seasons",
    "reconcile",
    "route_seasons",
    "routed",
    "survival_cautions",
    "totals",
    "travellers",
    "unrouted",
    "week_edges",
]
