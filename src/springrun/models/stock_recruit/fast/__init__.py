"""The exact posterior of a Ricker model with known spawners, for the many held-out fits."""

from springrun.inference.chooser import Shortcut

EXACT = Shortcut("exact", "stock_recruit", "4eb2a2eba2d0c049e69163a968cc46d3ec4158f0fcce0ea82fb47177868fc28b")
