"""One model of all the tributaries: from the true spawners behind their counts to the adults that come back."""

from springrun.models.joint.definition import DEFINITION
from springrun.models.joint.fit import JointFit, fit_job
from springrun.models.joint.inputs import NO_RETURNS, Region, prepare
from springrun.models.joint.recipe import recipe, returns_recipe
from springrun.models.joint.summaries import parameter_rows, spawner_rows
from springrun.models.joint.validation import HeldOut, hold_out_years

__all__ = [
    "DEFINITION",
    "NO_RETURNS",
    "HeldOut",
    "JointFit",
    "Region",
    "fit_job",
    "hold_out_years",
    "parameter_rows",
    "prepare",
    "recipe",
    "returns_recipe",
    "spawner_rows",
]
