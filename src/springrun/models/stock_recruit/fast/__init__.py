"""The exact posterior of a Ricker model with known spawners, for the many held-out fits."""

from springrun.inference.sampling import Shortcut
from springrun.models.stock_recruit.fast import exact

EXACT = Shortcut(
    "exact",
    "stock_recruit",
    "3b99bae4914e2df3526cc4e693f463f2c2a80ca4e31b266691fa7a0219a8c426",
    fit=exact.fit,
    predict=exact.predict,
    hold_out=exact.leave_one_out,
)
