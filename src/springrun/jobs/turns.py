"""Threads that run one at a time, so that none of their code need be safe to run beside another's."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class CalledOff(BaseException):
    """Ends a thread whose work is no longer wanted."""


class Turns:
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
