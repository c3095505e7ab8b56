"""Quicker starts for the processes that springrun owns: its command and its workers, but never a notebook."""

import atexit
import gc
import sys
from typing import Any

NEW_OBJECTS = 100_000  # between collections; Python's own 700 has it walk the libraries over and over as they load
LABELLED_LAYER = ("xarray", "arviz_base")
_own_process = False


def own_this_process() -> None:
    global _own_process
    _own_process = True
    gc.set_threshold(NEW_OBJECTS, 2, 2)
    atexit.register(gc.freeze)  # or it walks them once more on the way out


def arviz_arrays() -> Any:
    """ArviZ's NumPy core. It loads xarray and pandas if it can find them, which takes a second and is not needed."""
    lean = _own_process and "arviz_stats" not in sys.modules
    hidden = [name for name in LABELLED_LAYER if lean and name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        from arviz_stats.base import array_stats
    finally:
        for name in hidden:
            del sys.modules[name]
    return array_stats
