"""What one command shares among its stages: workers, the cache, and the record of how it was started."""

import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from springrun.config.schema import Config
from springrun.errors import SpringrunError
from springrun.files import sha256
from springrun.jobs.executors import make_executor
from springrun.jobs.runner import FitCache, Runner
from springrun.models.registry import stage_folders
from springrun.results.record import RunRecord
from springrun.workspace import Workspace


@contextmanager
def open_runner(
    config: Config, workspace: Workspace | None = None, progress: Callable[[str, int, int], None] | None = None
) -> Iterator[Runner]:
    """A parallel runner, with the workspace's fit cache, or with none.

    Args:
        config: Its `executor` says how many workers, and where.
        workspace: Whose cache to use.
        progress: Called with a label such as "Timing: ubc, no_covariate", the jobs done and the jobs in all.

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


# Keeping run.json true of a folder's results, even if the command that replaces them fails part-way.


def new_record(workspace: Workspace, **fields: Any) -> RunRecord:
    """Of a command that starts now."""
    started_ms = int(1000 * time.time())
    return RunRecord(id=uuid.uuid4().hex, started_ms=started_ms, git_commit=git_commit(workspace.root), **fields)


@contextmanager
def labelling(out: Path, record: RunRecord) -> Iterator[Callable[[str], None]]:
    """Gives a function to call with each stage as it finishes.

    An earlier command's run.json stays until this one changes a result or ends well. From then on, it is this
    command's, and lists the stages that are left over from the earlier one.
    """
    before, finished = _fingerprints(out), set()

    def update() -> None:
        now = _fingerprints(out)
        unfinished = [stage for stage in record.stages if stage not in finished]
        if now != before or not before or not unfinished:
            left_over = [stage for stage in unfinished if stage in before and now.get(stage) == before[stage]]
            _replace_label(out, record.model_copy(update={"left_over": left_over}), old_is_true=now == before)

    def finish(stage: str) -> None:
        finished.add(stage)
        update()

    update()
    try:
        yield finish
    finally:
        update()  # stages run side by side, so a later one may have been written before an earlier one failed


def _replace_label(out: Path, record: RunRecord, old_is_true: bool) -> None:
    try:
        record.write(out)
    except OSError:
        if not old_is_true:  # as on a full disk, where no label is better than a wrong one
            (out / "run.json").unlink(missing_ok=True)
        raise


def _fingerprints(out: Path) -> dict[str, str]:
    return {stage: sha256(folder.path / "manifest.json") for stage, folder in stage_folders(out).items()}
