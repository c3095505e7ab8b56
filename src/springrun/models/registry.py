"""Every stage, in running order, and the folders that a run of them leaves."""

from collections.abc import Iterable, Sequence
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import polars as pl

from springrun.config.effect import check_reach, keys_of
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError, suggest
from springrun.models.abundance.stage import STAGE as ABUNDANCE
from springrun.models.capture.stage import STAGE as CAPTURE
from springrun.models.egg.stage import STAGE as EGG
from springrun.models.forecast.stage import STAGE as FORECAST
from springrun.models.hindcast.stage import STAGE as HINDCAST
from springrun.models.jpe.stage import STAGE as JPE
from springrun.models.own import own_stage
from springrun.models.p2s.stage import STAGE as P2S
from springrun.models.spring_run.stage import STAGE as SPRING_RUN
from springrun.models.stock_recruit.stage import STAGE as STOCK_RECRUIT
from springrun.models.survival.stage import STAGE as SURVIVAL
from springrun.models.timing.stage import STAGE as TIMING
from springrun.results.folder import StageFolder
from springrun.results.stage import Pointwise, Scores, Stage
from springrun.workspace import Workspace, stage_folder

DATA = Stage("data", None, (), ("dataset", "season", "covariates", "covariate_source"))
MODELS = (ABUNDANCE, CAPTURE, EGG, FORECAST, HINDCAST, JPE, P2S, SPRING_RUN, STOCK_RECRUIT, SURVIVAL, TIMING)


def all_stages() -> dict[str, Stage]:
    """By name, in running order. The workspace's own models come after the packaged ones; a study has none."""
    workspace = Workspace.find()
    stages = dict(_packaged())
    for name, file in workspace.own_models.items():
        if name not in (*stages, *Config.model_fields, "data", "report") and not workspace.is_study:
            stages[name] = own_stage(name, file)
    return {"data": DATA, **stages, "report": Stage("report", None, (), (), ("data", *stages))}


@cache
def _packaged() -> dict[str, Stage]:
    stages = {stage.name: stage for stage in MODELS}
    order = TopologicalSorter({name: (*stage.needs, *stage.needs_if) for name, stage in stages.items()})
    return {name: stages[name] for name in order.static_order()}


def default_stages() -> dict[str, Stage]:
    """Those that run when none is named."""
    return {name: stage for name, stage in all_stages().items() if not stage.on_request}


def with_needs(names: Iterable[str], config: Config) -> list[Stage]:
    """These stages and those they need, in running order."""
    stages, wanted = all_stages(), {"data", *names}
    for name in wanted - set(stages):
        raise SpringrunError(f"There is no stage '{name}'. {suggest(name, stages)}")
    for stage in reversed(stages.values()):
        if stage.name in wanted:
            wanted.update(name for name in stage.upstream(config) if not stages[name].on_request)
    return [stage for stage in stages.values() if stage.name in wanted]


def check_overrides(overrides: Sequence[str], running: Iterable[Stage], config: Config) -> None:
    """Raises for an override that bears on none of these stages."""
    groups_of = {name: stage.keys for name, stage in all_stages().items()}
    check_reach(keys_of(overrides), [stage.name for stage in running], groups_of, config)


def supported_stages(tables: Tables, config: Config) -> pl.DataFrame:
    """Which stages these input tables are enough for, and what each of the others needs."""
    found = {name: stage.support(tables, config) for name, stage in all_stages().items() if stage.support}
    rows = [(name, met, "" if met else needs) for name, (met, needs) in found.items()]
    return pl.DataFrame(rows, ["stage", "supported", "needs"], orient="row")


def scores_of(stage: str) -> Scores | None:
    """How a stage's models are ranked. A user's model that has since been deleted was ranked as any of theirs is."""
    stages = all_stages()
    return stages[stage].scores if stage in stages else Scores(pointwise=Pointwise("held_out", ""))


def stage_folders(out: Path) -> dict[str, StageFolder]:
    """The stages that a result folder holds, in order."""
    folders = {stage: StageFolder(stage_folder(out, stage)) for stage in all_stages()}
    return {stage: folder for stage, folder in folders.items() if (folder.path / "manifest.json").is_file()}
