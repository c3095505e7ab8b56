"""Runs batches of jobs through the cache and an executor."""

import pickle
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from springrun.jobs.cache import FitCache
from springrun.jobs.executors import Executor, InProcess, LocalWorkers
from springrun.jobs.job import Job, content_key

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")
FEW_JOBS = 10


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
        self.reused += len(results)
        self.computed += len(todo)

        def report() -> None:
            if self.progress and todo:
                self.progress(label, len(results) + len(failures), len(set(keys.values())))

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
