"""Reproducible forecasts of juvenile spring-run Chinook salmon."""

__version__ = "0.1.0"
