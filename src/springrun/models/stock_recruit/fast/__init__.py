"""The exact posterior of a Ricker model with known spawners, for the many held-out fits."""

from springrun.inference.chooser import Shortcut

EXACT = Shortcut("exact", "stock_recruit", "3b99bae4914e2df3526cc4e693f463f2c2a80ca4e31b266691fa7a0219a8c426")
