"""A Laplace approximation for the many held-out fits, and both programs' predictions in NumPy."""

from springrun.inference.chooser import Shortcut

LAPLACE = Shortcut("laplace", "survival", "51357ca83aa99d1b272cb521b6533483fc33b3b9d48d2502b6652bf3dbaa3770")
LINEAR_PACE = Shortcut("linear", "travel_time", "67eb9f754fff991942544f0c3e698ef585d745a0c02aee8444600a5471168c58")
