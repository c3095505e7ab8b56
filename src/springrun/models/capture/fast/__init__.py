"""Predictions in NumPy, and adding one season's trials to a finished fit. Each capture program has its own."""

from springrun.inference.chooser import Shortcut

UPDATES = {
    "capture": Shortcut("update", "capture", "ee4ed931bc5674232d21c927adf6408b3a47c2def571d42bfdac85f2e6ce512a"),
    "capture_year_effects": Shortcut(
        "reweighting", "capture_year_effects", "27d01f162281fe69a5d5dc37209df8097fa6f1323e3cfe9b5ad703c30adcbfff"
    ),
    "capture_drift": Shortcut(
        "update", "capture_drift", "af591a14f805cc950d872c8ed66d3ca2f08abafe02bccee69272c6d6f36cc6d2"
    ),
}
