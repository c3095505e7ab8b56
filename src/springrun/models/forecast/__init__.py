"""This season's forecast: stock-recruit and timing joined, from what was known on a date."""

from springrun.models.forecast.estimate import Forecast, forecast_from, forecast_on, forecast_season, revised
from springrun.models.forecast.known import as_known

__all__ = ["Forecast", "as_known", "forecast_from", "forecast_on", "forecast_season", "revised"]
