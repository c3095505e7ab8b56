"""Capture probability when marked fish pass over several strata: stan/capture_delayed.stan."""
