"""A Laplace approximation for the many held-out fits, and both programs' predictions in NumPy."""

from springrun.inference.chooser import Shortcut

LAPLACE = Shortcut("laplace", "survival", "7748c3147d4f9325d87d6dac892b69306564432e50ebe3e580a70c2f6ee04cc5")
LINEAR_PACE = Shortcut("linear", "travel_time", "60984fd61b804f96a316e7d6ddaf3901cbfe3af1a4d5a713d1851f3ec4833820")
