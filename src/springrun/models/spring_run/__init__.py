"""The spring-run share of each week's fish: our own genetic share, or the user's proportions."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
