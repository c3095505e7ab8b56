"""Reproducible forecasts of juvenile spring-run Chinook salmon. docs/python.md describes the names exported here."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command line starts at once.
_EXPORTS = {
    "load_config": "config.compose",
    "load_dataset": "data.datasets",
    "complete": "data.schemas",
    "estimate_capture": "models.capture.estimate",
    "estimate_abundance": "models.abundance.estimate",
    "estimate_spring_run": "models.spring_run.estimate",
    "estimate_survival": "models.survival.estimate",
    "estimate_jpe": "models.jpe.estimate",
    "estimate_stock_recruit": "models.stock_recruit.estimate",
    "estimate_timing": "models.timing.estimate",
    "forecast_season": "models.forecast.estimate",
    "estimate_p2s": "models.p2s.estimate",
    "estimate_egg_survival": "models.egg.estimate",
    "open_runner": "pipeline.session",
    "Result": "results.result",
    "StageFolder": "results.folder",
    "SpringrunError": "errors",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'springrun' has no attribute {name!r}")
    return getattr(import_module(f"springrun.{_EXPORTS[name]}"), name)
