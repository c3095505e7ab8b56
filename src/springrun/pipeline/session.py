"""What one command shares among its stages: workers, the cache, and the record of how it was started."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path

from springrun.config.schema import Config
from springrun.errors import SpringrunError
from springrun.jobs.executors import make_executor
from springrun.jobs.runner import FitCache, Runner
from springrun.workspace import Workspace


@contextmanager
def open_runner(
    config: Config, workspace: Workspace | None = None, progress: Callable[[str, int, int], None] | None = None
) -> Iterator[Runner]:
    """A parallel runner, with the workspace's fit cache, or with none.

    Args:
        config: Its `executor` says how many workers, and where.
        workspace: Whose cache to use.
        progress: Called with a label, the jobs done and the jobs in all.

    Examples:
        >>> with open_runner(config) as runner:
        ...     estimate_capture(tables, config, runner)
    """
    with closing(make_executor(config.executor)) as executor:
        yield Runner(executor, FitCache(workspace.cache / "fits") if workspace else None, progress)


def output_folder(workspace: Workspace, chosen: Path | None) -> Path:
    if chosen:
        if chosen.resolve().is_relative_to(workspace.results.resolve()):
            raise SpringrunError("results/ belongs to `dvc repro`. Choose another --out.")
        chosen.mkdir(parents=True, exist_ok=True)
        return chosen
    stamp = f"{datetime.now():%Y-%m-%d_%H-%M-%S}"
    for attempt in count():
        folder = workspace.outputs / (f"{stamp}_{attempt}" if attempt else stamp)
        try:
            folder.mkdir(parents=True)
            break
        except FileExistsError:
            if not folder.exists():
                raise
    return folder


def git_commit(root: Path) -> str | None:
    """The checked-out commit, marked if tracked files differ from it."""
    try:
        described = subprocess.run(
            ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"],
            cwd=root,
            capture_output=True,
            text=True,
        )
    except FileNotFoundError:
        return None
    return described.stdout.strip() or None
