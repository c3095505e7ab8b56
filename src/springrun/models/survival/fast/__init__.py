"""A Laplace approximation for the many held-out fits, and both programs' predictions in NumPy."""

from springrun.inference.chooser import Shortcut

LAPLACE = Shortcut("laplace", "survival", "4168d89df14af36b654b61cbe396860b315636d051cb4a5651d6da6c0beb40f8")
LINEAR_PACE = Shortcut("linear", "travel_time", "67eb9f754fff991942544f0c3e698ef585d745a0c02aee8444600a5471168c58")
