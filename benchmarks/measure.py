"""Timing a command, with the peak memory of all its processes."""

import contextlib
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB, {self.cpu_seconds:.0f} CPU s"


def _children_cpu() -> float:
    return os.times().children_user + os.times().children_system


def measure(
    *arguments: str,
    program: Path | str = sys.executable,
    cwd: Path | str | None = None,
    log: Path | None = None,
    env: dict[str, str] | None = None,
) -> Usage:
    """Run Python, or another program, with these arguments."""
    start, peak, cpu_before = time.perf_counter(), 0, _children_cpu()
    unset = ("SPRINGRUN_CACHE", "PYTHONDONTWRITEBYTECODE")  # as on a user's machine
    own_cache = {name: value for name, value in os.environ.items() if name not in unset} | (env or {})
    with log.open("w") if log else contextlib.nullcontext(subprocess.DEVNULL) as output:
        process = psutil.Popen([program, *arguments], cwd=cwd, env=own_cache, stdout=output, stderr=output)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(
                    peak, sum(member.memory_info().rss for member in [process, *process.children(recursive=True)])
                )
            time.sleep(0.01 if time.perf_counter() - start < 2 else 0.25)
    if process.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed")
    return Usage(time.perf_counter() - start, peak / 1e6, _children_cpu() - cpu_before)
