"""The Stan models that a forecast fits to the data of its date."""

from springrun.inference.definition import Definition, Workload
from springrun.models.abundance.definition import DEFINITION as ABUNDANCE
from springrun.models.capture.definition import DEFINITION as CAPTURE
from springrun.models.joint.definition import DEFINITION as JOINT
from springrun.models.spring_run.definition import DEFINITION as SPRING_RUN
from springrun.models.stock_recruit.definition import DEFINITION as STOCK_RECRUIT
from springrun.models.survival.definition import SURVIVAL, TRAVEL_TIME
from springrun.models.timing.definition import DEFINITION as TIMING

TO_COME = Definition("forecast", lambda _: "to_come", lambda tables, config: Workload(2.0))
DEFINITIONS = (CAPTURE, SPRING_RUN, ABUNDANCE, SURVIVAL, TRAVEL_TIME, STOCK_RECRUIT, JOINT, TIMING, TO_COME)
