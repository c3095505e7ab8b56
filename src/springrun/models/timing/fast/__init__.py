"""A sampler that runs many chains at once, folds by reweighting, and a new year's curves in NumPy."""

from springrun.inference.chooser import Shortcut

BATCHED = Shortcut("hmc", "timing", "def2d3d7961125102fbc17fcc8e70e760782d15e0b182e5689848b32b97398a8")
