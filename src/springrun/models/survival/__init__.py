"""Survival and travel time from trap to Delta, from acoustic tags."""

from springrun.models.survival.effects import named_in
from springrun.models.survival.inputs import water_year
from springrun.models.survival.model import SURVIVAL, TRAVEL_TIME
from springrun.models.survival.predict import Reach, Regression, TagModel
from springrun.models.survival.stage import fit_tags

__all__ = ["SURVIVAL", "TRAVEL_TIME", "Reach", "Regression", "TagModel", "fit_tags", "named_in", "water_year"]
