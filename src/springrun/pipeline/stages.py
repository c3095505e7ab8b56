"""Which stages a command runs. Each is declared in its model's package, in stage.py."""

from collections.abc import Iterable

from springrun.config.schema import Config
from springrun.errors import SpringrunError, suggest
from springrun.models.registry import all_stages
from springrun.results.stage import Context, Stage

__all__ = ["DEFAULT_STAGES", "STAGES", "Context", "Stage", "with_needs"]
STAGES = all_stages()
DEFAULT_STAGES = {name: stage for name, stage in STAGES.items() if not stage.on_request}


def with_needs(names: Iterable[str], config: Config) -> list[Stage]:
    """These stages and those they need, in running order."""
    wanted = {"data", *names}
    for name in wanted - set(STAGES):
        raise SpringrunError(f"There is no stage '{name}'. {suggest(name, STAGES)}")
    for stage in reversed(STAGES.values()):
        if stage.name in wanted:
            wanted.update(name for name in stage.upstream(config) if not STAGES[name].on_request)
    return [stage for stage in STAGES.values() if stage.name in wanted]
