"""Survival and travel time from trap to Delta, from acoustic tags."""

from springrun.models.survival.estimate import estimate_survival, fit_tags
from springrun.models.survival.predict import Reach, Regression, TagModel
from springrun.models.survival.tags import water_year

__all__ = ["Reach", "Regression", "TagModel", "estimate_survival", "fit_tags", "water_year"]
