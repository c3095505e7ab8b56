"""Reproducible forecasts of juvenile spring-run Chinook salmon. docs/python.md describes the names exported here."""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # each is imported on first use
