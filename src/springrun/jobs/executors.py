"""Where jobs run: in this process, in local worker processes, or on a Dask cluster."""

import contextlib
import gc
import multiprocessing
import os
import pickle
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, Protocol

import pebble
import psutil
from threadpoolctl import ThreadpoolController

from springrun.config.schema import ExecutorChoice
from springrun.errors import SpringrunError
from springrun.jobs import OBJECTS_BETWEEN_COLLECTIONS
from springrun.jobs.job import UNDER_WAY, Job

Waiting = Callable[[], contextlib.AbstractContextManager[None]]
Outcome = bytes | str  # the pickled result, or why the job failed
WORKER_DIED = "the worker process died"
SCHEDULER_GONE = "The Dask scheduler went away. Finished fits are cached; run again."


class CalledOff(BaseException):
    """Ends a thread whose work is no longer wanted."""


class Turns:
    """Lets threads run one at a time, so that none of their code need be safe to run beside another's."""

    def __init__(self) -> None:
        self._lock, self._called_off = threading.Lock(), False

    @contextmanager
    def taken(self) -> Iterator[None]:
        with self._lock:
            self._check()
            yield

    @contextmanager
    def given_up(self) -> Iterator[None]:
        """For a thread that has the turn, while it only waits."""
        self._lock.release()
        try:
            yield
        finally:
            self._lock.acquire()
            self._check()

    def call_off(self) -> None:
        """Each thread ends when it next gets the turn."""
        self._called_off = True

    def _check(self) -> None:
        if self._called_off:
            raise CalledOff


@lru_cache(maxsize=1)
def _thread_pools(_modules_loaded: int) -> ThreadpoolController:
    """Finding them takes longer than a small job does, and only an import can add one."""
    return ThreadpoolController()


def execute(job: Job[Any]) -> Outcome:
    outer = UNDER_WAY.set(job.label)
    try:
        # A threaded BLAS would round differently on different core counts.
        with _thread_pools(len(sys.modules)).limit(limits=1):
            return pickle.dumps(job(), protocol=5)
    except OSError:
        raise  # the machine's fault and not the fit's, so it stops the run
    except SpringrunError as error:
        return " ".join(str(error).split())
    except Exception as error:
        return f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    finally:
        UNDER_WAY.reset(outer)


class Executor(Protocol):
    def run(self, jobs: Mapping[str, Job[Any]]) -> Iterator[tuple[str, Outcome]]: ...

    def close(self) -> None: ...


class InProcess:
    def run(self, jobs: Mapping[str, Job[Any]]) -> Iterator[tuple[str, Outcome]]:
        return ((key, execute(job)) for key, job in jobs.items())

    def close(self) -> None:
        """There is nothing to release."""


def _children(pid: int | None) -> list[psutil.Process]:
    try:
        return list(psutil.Process(pid).children(recursive=True))
    except psutil.NoSuchProcess:
        return []


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def _start_worker() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    _die_with_parent()


def _die_with_parent() -> None:
    """Pebble's workers notice a parent's kill -9 only between jobs, and a fit may run for an hour."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            _kill([*_children(os.getpid()), psutil.Process()])

    threading.Thread(target=follow_parent, daemon=True).start()


class LocalWorkers:
    """A Pebble pool, which replaces a worker that dies and fails only that worker's job."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._pool: pebble.ProcessPool | None = None
        self._waiting: Waiting = contextlib.nullcontext

    @property
    def started(self) -> bool:
        return self._pool is not None

    @contextlib.contextmanager
    def shared(self, turns: Turns) -> Iterator[None]:
        """Among threads that take turns. Each gives way while it waits for its jobs."""
        self._waiting = turns.given_up
        try:
            yield
        finally:
            self._waiting = contextlib.nullcontext

    def run(self, jobs: Mapping[str, Job[Any]]) -> Iterator[tuple[str, Outcome]]:
        keys = {self._open().schedule(execute, [job]): key for key, job in jobs.items()}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in keys:
            future.add_done_callback(finished.put)
        while keys:
            try:
                with self._waiting():
                    future = finished.get(timeout=0.2)  # polars' signal handler stops Ctrl-C from ending a longer wait
            except queue.Empty:
                continue
            died = isinstance(future.exception(), pebble.ProcessExpired)
            yield keys.pop(future), WORKER_DIED if died else future.result()

    def _open(self) -> pebble.ProcessPool:
        if self._pool is None:
            spawn: Any = multiprocessing.get_context("spawn")  # forking is unsafe once polars has started its threads
            self._pool = pebble.ProcessPool(self.workers, initializer=_start_worker, context=spawn)
        return self._pool

    def close(self) -> None:
        if self._pool is None:
            return
        # Pebble stops its workers, and not the CmdStan processes that they started.
        started = [child for worker in multiprocessing.active_children() for child in _children(worker.pid)]
        self._pool.stop()
        self._pool.join()
        self._pool = None
        _kill(started)


def _execute_remotely(pickled: bytes, key: str) -> Outcome:
    job = pickle.loads(pickled)
    if job.key() != key:
        return "this Dask worker has other versions of springrun or its libraries than the client"
    return execute(job)


class DaskCluster:
    """Jobs carry their Stan text and data, so workers need springrun installed and no shared disk."""

    def __init__(self, address: str | None, patience_s: float = 300) -> None:
        self._patience_s = patience_s
        try:
            import distributed
        except ImportError:
            raise SpringrunError('executor=dask needs the dask extra: pip install ".[dask]"') from None
        if not address:
            raise SpringrunError("executor=dask needs the scheduler's address, as executor.address=tcp://HOST:PORT")
        try:
            self._client = distributed.Client(address, timeout=10, set_as_default=False)
            self._client.wait_for_workers(1, timeout=30)
        except (OSError, ValueError) as error:
            raise SpringrunError(f"No Dask scheduler with workers answers at {address}: {error}") from None

    def run(self, jobs: Mapping[str, Job[Any]]) -> Iterator[tuple[str, Outcome]]:
        import distributed

        submit = self._client.submit
        futures = [submit(_execute_remotely, pickle.dumps(job), key, key=f"fit-{key}") for key, job in jobs.items()]
        for future in self._as_completed(futures):
            key = future.key.removeprefix("fit-")
            try:
                yield key, future.result()
            except distributed.KilledWorker:
                yield key, WORKER_DIED
            except distributed.CancelledError:
                raise SpringrunError(SCHEDULER_GONE) from None
            future.release()

    def _as_completed(self, futures: list[Any]) -> Iterator[Any]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        remaining, alone_since = len(futures), None
        while remaining:
            try:
                future = finished.get(timeout=1)
            except queue.Empty:
                alone_since = self._check_workers(alone_since)
            else:
                remaining -= 1
                yield future

    def _check_workers(self, alone_since: float | None) -> float | None:
        """Since when there has been no worker, if there is none."""
        try:
            if self._client.nthreads():
                return None
        except (OSError, RuntimeError):
            raise SpringrunError(SCHEDULER_GONE) from None
        if alone_since is None:
            print(f"The last Dask worker has left. Waiting {self._patience_s:g} s for another.", file=sys.stderr)
            return time.monotonic()
        if time.monotonic() - alone_since > self._patience_s:
            raise SpringrunError(f"No Dask worker came in {self._patience_s:g} s. Finished fits are cached; run again.")
        return alone_since

    def close(self) -> None:
        self._client.close()


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def make_executor(choice: ExecutorChoice) -> Executor:
    if choice.name == "dask":
        return DaskCluster(choice.address, choice.patience_s)
    return LocalWorkers(choice.workers or core_count())
