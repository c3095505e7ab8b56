"""Every stage on the reports' data from an empty cache, and again from a full one. Needs the real data."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.measure import measure
from springrun.pipeline.stages import STAGES


def main(workspace: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root = workspace or Path(scratch)

        def springrun(*words: str) -> object:
            return measure("-m", "springrun", *words, cwd=root, log=root / "last.log")

        total = springrun("run", "dataset=reports", "--out", "cold")
        before = (root / "cold/run.json").stat().st_mtime
        for stage in STAGES:
            after = (root / "cold" / stage / "manifest.json").stat().st_mtime
            print(f"  {stage}: {after - before:.0f} s")
            before = after
        print(f"Every stage, empty cache: {total}", flush=True)
        print(
            f"stock_recruit again, from the cache: {springrun('run', 'stock_recruit', 'dataset=reports')}", flush=True
        )
        for label, day in (("cached", date(2024, 2, 1)), ("one more week", date(2024, 2, 1) + timedelta(weeks=1))):
            print(f"forecast, {label}: {springrun('forecast', '--as-of', str(day), 'dataset=reports')}", flush=True)
