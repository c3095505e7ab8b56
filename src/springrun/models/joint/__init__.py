"""One model of all the tributaries: from the true spawners behind their counts to the adults that come back."""

from springrun.models.joint.inputs import NO_RETURNS, Region, prepare
from springrun.models.joint.model import MODEL, HeldOut, against_returns, fit_job, hold_out_years, log_spawners, predict
from springrun.models.joint.tables import parameter_rows, spawner_rows

__all__ = [
    "MODEL",
    "NO_RETURNS",
    "HeldOut",
    "Region",
    "against_returns",
    "fit_job",
    "hold_out_years",
    "log_spawners",
    "parameter_rows",
    "predict",
    "prepare",
    "spawner_rows",
]
