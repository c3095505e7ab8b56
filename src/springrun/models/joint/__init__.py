"""One model of all the tributaries: from the true spawners behind their counts to the adults that come back."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
