"""Capture and abundance for ten times the sites."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import measure
from benchmarks.simulated import trap_programme


def main() -> None:
    usage = {}
    for sites in (3, 30):
        with tempfile.TemporaryDirectory() as scratch:
            tables, _ = trap_programme(np.random.default_rng(1), sites, seasons=5)
            for name in ("catch", "trials"):
                tables[name].write_csv(Path(scratch) / f"{name}.csv")
            usage[sites] = measure(
                "-m",
                "springrun",
                "run",
                "abundance",
                "dataset=local",
                "dataset.path=.",
                "tracking.enabled=false",
                cwd=scratch,
            )
        print(f"{sites} sites: {usage[sites]}")
    print(
        f"10 times the work took {usage[30].seconds / usage[3].seconds:.1f} times as long, in "
        f"{usage[30].megabytes / usage[3].megabytes:.1f} times the memory"
    )
