"""Capture probability from efficiency trials: the first half of BT-SPAS-X."""

from springrun.models.capture.delayed.inputs import mean_by_week, sum_by_week
from springrun.models.capture.model import MODEL
from springrun.models.capture.one_trial import releases_needed, trial_logits
from springrun.models.capture.stage import estimate_capture

__all__ = ["MODEL", "estimate_capture", "mean_by_week", "releases_needed", "sum_by_week", "trial_logits"]
