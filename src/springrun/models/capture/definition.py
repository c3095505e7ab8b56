"""The capture model is one of four programs in stan/, with the priors in conf/capture/."""

from springrun.config.models import Capture
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.inference.chooser import Choice, choose
from springrun.inference.definition import Definition, Workload
from springrun.models import records
from springrun.models.capture.fast import UPDATES

SECONDS_A_TRIAL, SECONDS_A_SEASON = 0.05, 0.2  # to fit, and to predict


def packaged_program(settings: Capture) -> str:
    if settings.delayed:
        return "capture_delayed"
    if settings.drifts:
        return "capture_drift"
    return "capture_year_effects" if settings.year_effects else "capture"


def _workload(tables: Tables, config: Config) -> Workload:
    seasons = records.sampled_seasons(tables, config).height
    return Workload(SECONDS_A_TRIAL * tables["trials"].height + SECONDS_A_SEASON * seasons)


DEFINITION = Definition("capture", packaged_program, _workload, tuple(UPDATES.values()))


def choice_for(settings: Capture) -> Choice:
    """Stan always fits the trials. This says how the fit is then used to predict, and to take in a new season."""
    return choose(DEFINITION.program(settings), UPDATES[packaged_program(settings)])
