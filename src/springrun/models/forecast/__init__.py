"""This season's forecast: stock-recruit and timing joined, from what was known on a date."""

from springrun.models.forecast.estimate import Forecast, forecast_from, forecast_on, revised
from springrun.models.forecast.known import as_known
from springrun.models.forecast.stage import STAGE, forecast_season

__all__ = ["STAGE", "Forecast", "as_known", "forecast_from", "forecast_on", "forecast_season", "revised"]
