"""The survival review, from an empty cache. Needs the real data."""

import tempfile
from pathlib import Path

from benchmarks.measure import measure


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        command = ("-m", "springrun", "run", "experiment=survival_review", "tracking.enabled=false")
        print(f"The comparison alone: {measure(*command, 'survival', cwd=Path(scratch))}", flush=True)
        print(f"Then its effect on the JPE: {measure(*command, 'jpe', cwd=Path(scratch))}")
