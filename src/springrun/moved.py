"""Modules that a released version had under another name. A program that imports the old name gets the same module."""

import importlib
import importlib.util
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_TO_ANOTHER_PACKAGE = {
    (
        "data",
        "data.sources",
    ): "download web gauge_services large_rda r_files pins published published_shares published_tags stations update",
    ("data", "data.prepare"): "checks plausible covariates daily filters gauges lengths overlay recaptures species",
    ("inference", "jobs"): "cache executors runner turns",
    ("inference", "inference.fast"): "compiling hmc laplace quadrature",
    ("pipeline", "audit"): "allowance published table_diff",
    ("pipeline", "project"): "doctor dvc_file scaffold study sync",
    ("results", "models"): "registry",
    ("models.abundance", "models.abundance.fast"): "compiled gibbs",
    ("models.timing", "models.timing.fast"): "compiled density reweight",
    ("models.stock_recruit", "models.stock_recruit.fast"): "exact",
    ("models.egg", "models.egg.fast"): "compiled",
    ("models.capture", "models.capture.fast"): "new_trials open_season",
    ("models.forecast", "models.forecast.methods"): "blend combine patterns",
}
_RENAMED = {
    "inference.mixing": "inference.diagnostics",
    "data.local": "data.reading.folder",
    "data.simulate_delta": "data.simulate.delta",
    "data.simulate_traps": "data.simulate.traps",
    "inference.jobs": "jobs.job",
    "pipeline.audit": "audit.stored",
    "pipeline.study_audit": "audit.study",
    "models.timing.likelihood": "models.timing.fast.hints",
}
MOVED = {
    f"springrun.{old}.{module}": f"springrun.{new}.{module}"
    for (old, new), modules in _TO_ANOTHER_PACKAGE.items()
    for module in modules.split()
} | {f"springrun.{old}": f"springrun.{new}" for old, new in _RENAMED.items()}
_MOVED_OUT = {
    "data.prepare.daily": {"data.prepare.trials": "weekly_trials releases_by_week"},
    "data.prepare.recaptures": {"data.prepare.release_sites": "with_sites"},
    "models.capture.fit": {
        "models.capture.fast.predictions": "SiteDraws site_draws expected_logit trait_effect trial_offset",
        "models.capture.hints": "trial_guesses TYPICAL_SIGMA_P TUNING",
    },
    "models.capture.update": {"models.capture.fast.reweight": "trial_logits"},
    "models.capture.validation": {"models.capture.fast.reweight": "trial_log_lik"},
    "models.timing.curve": {"models.timing.fast.new_year": "new_year year_means deviate_process"},
}


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> Any:
        """For `python -m` with an old name."""
        spec: Any = importlib.util.find_spec(MOVED[name])
        return spec.loader.get_code(spec.name)


def keep_old_module_names() -> None:
    sys.meta_path.append(_OldNames())


def keep_old_names(module: str) -> None:
    """Let a module go on giving the functions and classes that have moved out of it."""
    homes = {
        name: home for home, names in _MOVED_OUT[module.removeprefix("springrun.")].items() for name in names.split()
    }

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"springrun.{homes[name]}"), name)

    vars(sys.modules[module])["__getattr__"] = find
