"""Every stage, in running order. A model joins by having a `stage.py` that defines STAGE."""

from functools import cache
from graphlib import TopologicalSorter
from importlib import import_module

from springrun.results.stage import Stage
from springrun.workspace import PACKAGE

DATA = Stage("data", None, (), ("dataset", "season", "covariates", "covariate_source"))


@cache
def all_stages() -> dict[str, Stage]:
    packages = sorted(path.parent.name for path in PACKAGE.glob("models/*/stage.py"))
    models: dict[str, Stage] = {name: import_module(f"springrun.models.{name}.stage").STAGE for name in packages}
    order = TopologicalSorter({name: (*stage.needs, *stage.needs_if) for name, stage in models.items()})
    ordered = {name: models[name] for name in order.static_order()}
    return {"data": DATA, **ordered, "report": Stage("report", None, (), (), ("data", *ordered))}
