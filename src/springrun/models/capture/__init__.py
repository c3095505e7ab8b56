"""Capture probability from efficiency trials: the first half of BT-SPAS-X."""

from springrun.models.capture.estimate import estimate_capture

__all__ = ["estimate_capture"]
