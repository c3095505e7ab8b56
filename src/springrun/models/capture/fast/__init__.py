"""Predictions in NumPy, and adding one season's trials to a finished fit. Stan always fits the earlier trials."""

from springrun.inference.sampling import Shortcut
from springrun.models.capture.fast.new_season import updated
from springrun.models.capture.fast.predictions import predict_weeks

_PROVED_AGAINST = (
    ("update", "capture", "5fea29e17e3e1aa7d0f8e8aecf521722556d8c7cc524368a7c6fccf621a099d0"),
    ("reweighting", "capture_year_effects", "bdbb6a7110d14ee1e48837f021c175e8b3ee5e4e65e235dc95a19670cd8f1a42"),
    ("update", "capture_drift", "daebdc08549e099733ddfc0426b34cefb4ecfa71a0930b970c820d2c9f46b7f6"),
)
UPDATES = tuple(Shortcut(*proved, predict=predict_weeks, update=updated) for proved in _PROVED_AGAINST)
