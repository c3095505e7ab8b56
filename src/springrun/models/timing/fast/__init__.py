"""A sampler that runs many chains at once, folds by reweighting, and a new year's curves in NumPy."""

from springrun.inference.chooser import Shortcut

BATCHED = Shortcut("hmc", "timing", "fd7332011719d7b3734dd00c0485ff34b221a9bb1e74e13fd6fa5f75eefe69ea")
