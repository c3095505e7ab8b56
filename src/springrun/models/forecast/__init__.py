"""This season's forecast: stock-recruit and timing joined, from what was known on a date."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
