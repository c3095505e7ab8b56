"""A Laplace approximation for the many held-out fits, and both programs' predictions in NumPy."""

from springrun.inference.chooser import Shortcut

LAPLACE = Shortcut("laplace", "survival", "8f6100598a2821f18a7fe718b2d4745afe61d465d30330e45f72cece2dbc0a09")
LINEAR_PACE = Shortcut("linear", "travel_time", "60984fd61b804f96a316e7d6ddaf3901cbfe3af1a4d5a713d1851f3ec4833820")
