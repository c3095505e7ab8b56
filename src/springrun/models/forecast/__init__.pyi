from .estimate import Forecast as Forecast
from .estimate import forecast_from as forecast_from
from .estimate import forecast_on as forecast_on
from .estimate import forecast_season as forecast_season
from .estimate import revised as revised
from .known import as_known as as_known
