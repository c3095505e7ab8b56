"""The demo: a simulated watershed with known true values."""

from springrun.data.simulate.watershed import TRUTH, simulate

__all__ = ["TRUTH", "simulate"]
