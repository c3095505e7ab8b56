"""Survival and travel time from trap to Delta, from acoustic tags."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
