"""One model of all the tributaries: true spawners behind their counts, and productivity that the streams share."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
