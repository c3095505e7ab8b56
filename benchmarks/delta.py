"""The spring_run, survival and jpe stages on the reports' data, from an empty cache. Needs the real data."""

import tempfile
from pathlib import Path

from benchmarks.measure import Usage, measure


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def springrun(*words: str) -> Usage:
            return measure(
                "-m", "springrun", "run", *words, "dataset=reports", "tracking.enabled=false", cwd=Path(scratch)
            )

        first = springrun("spring_run", "survival")
        print(f"The data, spring_run and survival: {first}", flush=True)
        springrun("abundance")
        last = springrun("jpe")
        print(f"jpe, with the stages before it cached: {last}")
        print(f"Together: {first.seconds + last.seconds:.1f} s")
