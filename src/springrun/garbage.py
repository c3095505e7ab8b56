"""Python's garbage collector, tuned for processes that import much and live briefly."""

import atexit
import gc

NEW_OBJECTS = 100_000  # between collections; Python's own 700 has it walk the libraries over and over as they load


def collect_garbage_rarely() -> None:
    gc.set_threshold(NEW_OBJECTS, 2, 2)
    atexit.register(gc.freeze)  # or it walks them once more on the way out
