"""Spawners to outmigrants, and the choice of a covariate."""
