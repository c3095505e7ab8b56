"""Weekly and annual abundance from catch and capture probability: the second half of BT-SPAS-X."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
