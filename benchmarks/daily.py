"""Weekly catch from 1.24 million daily rows, beside reading them with polars alone. Needs SPRINGRUN_MIRROR."""

import os
import shutil
import tempfile
from pathlib import Path

from benchmarks.measure import measure


def main() -> None:
    source = Path(os.environ.get("SPRINGRUN_MIRROR", "")) / "converted/daily_catch.csv.gz"
    if not source.is_file():
        print("Skipped: SPRINGRUN_MIRROR has no converted/daily_catch.csv.gz")
        return
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(source, scratch)
        ours = measure("-m", "springrun", "check", scratch)
    bare = measure("-c", "import polars, sys; polars.read_csv(sys.argv[1], infer_schema=False)", str(source))
    print(f"springrun check, which reads, checks and builds the weeks: {ours}; polars.read_csv alone: {bare}")
