"""When the young fish leave, and the season's total from the part that has passed."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
