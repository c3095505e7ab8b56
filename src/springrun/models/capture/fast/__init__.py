"""Predictions in NumPy, and adding one season's trials to a finished fit. Each capture program has its own."""

from springrun.inference.chooser import Shortcut

UPDATES = {
    "capture": Shortcut("update", "capture", "5fea29e17e3e1aa7d0f8e8aecf521722556d8c7cc524368a7c6fccf621a099d0"),
    "capture_year_effects": Shortcut(
        "reweighting", "capture_year_effects", "bdbb6a7110d14ee1e48837f021c175e8b3ee5e4e65e235dc95a19670cd8f1a42"
    ),
    "capture_drift": Shortcut(
        "update", "capture_drift", "035e0335cb700e3c314e1c86fe923eb2dda439fe8b461416fe1f690dfba79706"
    ),
}
