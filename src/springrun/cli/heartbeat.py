"""A line every few seconds that says what a command is working on, so that none seems to have hung."""

import sys
import threading
import time

INTERVAL_S = 8.0
BATCHES_NAMED = 2  # jobs run in the order given, so later batches are only waiting


class Heartbeat:
    """It prints from a thread of its own, so it also covers the steps that have no jobs to count."""

    def __init__(self) -> None:
        self.under_way: dict[str, str] = {}  # each batch of jobs that has not ended, and how far it has come
        self._stopped = threading.Event()

    def start(self) -> None:
        self._stopped = threading.Event()
        threading.Thread(target=self._beat, args=[self._stopped], daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _beat(self, stopped: threading.Event) -> None:
        started = time.monotonic()
        while not stopped.wait(INTERVAL_S):
            batches = list(self.under_way.copy().values())[:BATCHES_NAMED]
            if batches and sys.stderr.isatty():
                continue  # their progress bars are on the screen
            line = f"  Still working, after {time.monotonic() - started:.0f} s."
            print(" ".join([line, *batches]), file=sys.stderr, flush=True)


HEARTBEAT = Heartbeat()
