"""Every stage, in running order, and the folders that a run of them leaves."""

from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

from springrun.models.abundance.stage import STAGE as ABUNDANCE
from springrun.models.capture.stage import STAGE as CAPTURE
from springrun.models.egg.stage import STAGE as EGG
from springrun.models.forecast.stage import STAGE as FORECAST
from springrun.models.hindcast.stage import STAGE as HINDCAST
from springrun.models.jpe.stage import STAGE as JPE
from springrun.models.p2s.stage import STAGE as P2S
from springrun.models.spring_run.stage import STAGE as SPRING_RUN
from springrun.models.stock_recruit.stage import STAGE as STOCK_RECRUIT
from springrun.models.survival.stage import STAGE as SURVIVAL
from springrun.models.timing.stage import STAGE as TIMING
from springrun.results.folder import StageFolder
from springrun.results.stage import Stage
from springrun.workspace import stage_folder

DATA = Stage("data", None, (), ("dataset", "season", "covariates", "covariate_source"))
MODELS = (ABUNDANCE, CAPTURE, EGG, FORECAST, HINDCAST, JPE, P2S, SPRING_RUN, STOCK_RECRUIT, SURVIVAL, TIMING)


@cache
def all_stages() -> dict[str, Stage]:
    models = {stage.name: stage for stage in MODELS}
    order = TopologicalSorter({name: (*stage.needs, *stage.needs_if) for name, stage in models.items()})
    ordered = {name: models[name] for name in order.static_order()}
    return {"data": DATA, **ordered, "report": Stage("report", None, (), (), ("data", *ordered))}


def stage_folders(out: Path) -> dict[str, StageFolder]:
    """The stages that a result folder holds, in order."""
    folders = {stage: StageFolder(stage_folder(out, stage)) for stage in all_stages()}
    return {stage: folder for stage, folder in folders.items() if (folder.path / "manifest.json").is_file()}
