"""Telling the user how a long Stan fit is going. A short one says nothing, since a stage may make thousands."""

import io
import re
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout

QUIET_SECONDS = 20.0  # before the first report, and between reports
REFRESH = 25  # iterations between a sampler's own lines
_ITERATION = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+) / (\d+)")  # as both engines print it
_STDOUT = threading.Lock()

OnProgress = Callable[[float], None]  # takes the share of the iterations that are done


class Reporter:
    """It writes to stderr itself, since a fit usually runs in a worker process."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._started = self._last_report = time.monotonic()

    def progress(self, share: float) -> None:
        if time.monotonic() - self._last_report >= QUIET_SECONDS:
            self._say(f"{share:.0%} of this attempt is done.")

    def retry(self, attempt: int, problems: tuple[str, ...], remedy: str) -> None:
        if time.monotonic() - self._started >= QUIET_SECONDS:
            self._say(f"attempt {attempt} failed its checks: {'; '.join(problems)}. Retrying with {remedy}.")

    def _say(self, text: str) -> None:
        self._last_report = time.monotonic()
        clear_line = "\r\x1b[2K" if sys.stderr.isatty() else ""  # a progress bar may be on it
        seconds = self._last_report - self._started
        print(f"{clear_line}  Fitting {self._file}, {seconds:.0f} s: {text}", file=sys.stderr, flush=True)


class _SamplerOutput(io.TextIOBase):
    def __init__(self, chains: int, on_progress: OnProgress) -> None:
        self._chains, self._on_progress = chains, on_progress
        self._shares: dict[str, float] = {}

    def write(self, text: str) -> int:
        if found := _ITERATION.search(text):
            self._shares[found[1]] = int(found[2]) / int(found[3])
            self._on_progress(sum(self._shares.copy().values()) / self._chains)
        return len(text)


@contextmanager
def following_sampler(chains: int, on_progress: OnProgress | None) -> Iterator[bool]:
    """Both engines give their progress only by printing it. Gives whether the sampler may print.

    A process has one stdout, so of fits in several threads only one is followed.
    """
    if on_progress is None or not _STDOUT.acquire(blocking=False):
        yield False
        return
    try:
        with redirect_stdout(_SamplerOutput(chains, on_progress)):
            yield True
    finally:
        _STDOUT.release()
