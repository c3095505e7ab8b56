"""Running batches of jobs through an executor, and keeping finished ones on disk by their content."""

import contextlib
import hashlib
import pickle
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from springrun.errors import SpringrunError
from springrun.files import write_atomically
from springrun.jobs.executors import Executor, InProcess, LocalWorkers
from springrun.jobs.job import Job, content_key

SECONDS_PER_DAY = 86_400
K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
FEW_JOBS = 10


@dataclass(frozen=True)
class FitCache:
    folder: Path

    def get(self, key: str) -> memoryview | None:
        """A damaged entry counts as absent."""
        path = self.folder / key[:2] / key
        try:
            stored = memoryview(path.read_bytes())  # so that a slice of a large entry is no copy
        except OSError:
            return None
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        with contextlib.suppress(OSError):
            path.touch()  # pruning goes by last use
        return stored[32:]

    def put(self, key: str, content: bytes) -> None:
        write_atomically(self.folder / key[:2] / key, hashlib.sha256(content).digest() + content)

    def entries(self) -> list[tuple[float, int, Path]]:
        """Last use, size and path, newest first."""
        found = []
        for path in self.folder.glob("*/*"):
            with contextlib.suppress(FileNotFoundError):  # another command may be renaming it
                found.append((path.stat().st_mtime, path.stat().st_size, path))
        return sorted(found, reverse=True)

    def prune(self, max_bytes: float, max_days: float) -> tuple[int, int]:
        """Remove the least recently used entries. Returns their number and size."""
        total, removed = 0, []
        for used, size, path in self.entries():
            total += size
            if total > max_bytes or time.time() - used > max_days * SECONDS_PER_DAY:
                path.unlink(missing_ok=True)
                removed.append(size)
        return len(removed), sum(removed)


@dataclass
class Runner:
    """`Runner()` works in this process with no cache, which suits a notebook."""

    executor: Executor = field(default_factory=InProcess)
    cache: FitCache | None = None
    progress: Callable[[str, int, int], None] | None = None
    computed: int = 0
    reused: int = 0

    def remember(self, key: object, compute: Callable[[], T], keep_if: Callable[[T], bool]) -> T:
        """A result of this process, from the cache if it is there. `key` must hold all that it depends on."""
        name = content_key(key)
        if self.cache and (stored := self.cache.get(name)):
            self.reused += 1
            remembered: T = pickle.loads(stored)
            return remembered
        value = compute()
        if self.cache and keep_if(value):
            self.cache.put(name, pickle.dumps(value))
        return value

    def run_one(self, label: str, job: Job[T]) -> T:
        """A quick job that its caller cannot do without, so its failure raises."""
        done, failed = self.run(label, {label: job}, quick=True)
        if failed:
            raise SpringrunError(f"{label}, failed: {failed[label]}")
        return done[label]

    def run(self, label: str, jobs: Mapping[K, Job[T]], quick: bool = False) -> tuple[dict[K, T], dict[K, str]]:
        """The results, and why the others failed, both in the order given.

        A few `quick` jobs run in this process, because starting workers for them would take longer.
        """
        keys = {name: job.key() for name, job in jobs.items()}
        results: dict[str, T] = {}
        failures: dict[str, str] = {}
        for key in keys.values():
            if self.cache and (stored := self.cache.get(key)):
                results[key] = pickle.loads(stored)
        todo = {key: jobs[name] for name, key in keys.items() if key not in results}
        for name, job in jobs.items():
            job.label = _in_words(label, name)
        self.reused += len(results)
        self.computed += len(todo)

        def report() -> None:
            if self.progress and todo:
                waiting = (name for name, key in keys.items() if key not in results and key not in failures)
                doing = _in_words(label, next(waiting, label))
                self.progress(doing, len(results) + len(failures), len(set(keys.values())))

        report()
        not_started = isinstance(self.executor, LocalWorkers) and not self.executor.started
        executor = InProcess() if quick and not_started and len(todo) <= FEW_JOBS else self.executor
        for key, outcome in executor.run(todo):
            if isinstance(outcome, str):
                failures[key] = outcome
            else:
                results[key] = pickle.loads(outcome)
                if self.cache:
                    self.cache.put(key, outcome)
            report()
        return (
            {name: results[key] for name, key in keys.items() if key in results},
            {name: failures[key] for name, key in keys.items() if key in failures},
        )


def _in_words(label: str, name: Hashable) -> str:
    """A batch, and one of its jobs, as in "Timing: ubc, no_covariate"."""
    parts = name if isinstance(name, tuple) else [name]
    job = ", ".join(str(part) for part in parts if isinstance(part, str | int))
    return label if job in ("", label) else f"{label}: {job}"
