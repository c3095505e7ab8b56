"""Predictions in NumPy, and adding one season's trials to a finished fit. Stan always fits the earlier trials."""

from springrun.inference.sampling import Shortcut
from springrun.models.capture.fast.new_season import updated
from springrun.models.capture.fast.predictions import predict_weeks

_PROVED_AGAINST = (
    ("update", "capture", "9ab02e574d6de1a80f4b0aaf4b9b804d0293a00e124cc574ab0f0295bfa225a0"),
    ("reweighting", "capture_year_effects", "c5d7417a056f44e66309d3b520425a6413b7fe3b359275cb36361753993518c0"),
    ("update", "capture_drift", "f1f3da1866f7f36e828b7f15a408bf2ce1eedb5c40a0ba5c13c7dc337285b405"),
)
UPDATES = tuple(Shortcut(*proved, predict=predict_weeks, update=updated) for proved in _PROVED_AGAINST)
