"""A sampler that runs many chains at once, folds by reweighting, and a new year's curves in NumPy."""

from springrun.inference.chooser import Shortcut

BATCHED = Shortcut("hmc", "timing", "b394ccfd350835d09b6ca734b149cc3fdffe08eda6de8c080287eb6e734bbbe1")
