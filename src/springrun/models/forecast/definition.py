"""The Stan models that a forecast fits to the data of its date."""

from springrun.models.abundance.definition import DEFINITION as ABUNDANCE
from springrun.models.capture.definition import DEFINITION as CAPTURE
from springrun.models.spring_run.definition import DEFINITION as SPRING_RUN
from springrun.models.stock_recruit.definition import DEFINITION as STOCK_RECRUIT
from springrun.models.survival.definition import SURVIVAL, TRAVEL_TIME
from springrun.models.timing.definition import DEFINITION as TIMING

DEFINITIONS = (CAPTURE, SPRING_RUN, ABUNDANCE, SURVIVAL, TRAVEL_TIME, STOCK_RECRUIT, TIMING)
