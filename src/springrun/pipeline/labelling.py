"""Keeping run.json true of a folder's results, even if the command that replaces them fails part-way."""

import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from springrun.files import sha256
from springrun.models.registry import stage_folders
from springrun.pipeline.session import git_commit
from springrun.results.record import RunRecord
from springrun.workspace import Workspace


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
