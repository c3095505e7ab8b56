"""A Laplace approximation for the many held-out fits, and both programs' predictions in NumPy."""

from springrun.inference.chooser import Shortcut

LAPLACE = Shortcut("laplace", "survival", "d76aa8e54d645873d9ad9dcca382bcb9b318928670abb8b668605a27aa843d46")
LINEAR_PACE = Shortcut("linear", "travel_time", "67eb9f754fff991942544f0c3e698ef585d745a0c02aee8444600a5471168c58")
