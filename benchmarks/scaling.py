"""Capture and abundance for ten and thirty times the sites, on data that vary and on data that never do."""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import Usage, measure
from benchmarks.simulated import plain_programme, trap_programme

SITES = (3, 30, 100)
KINDS = {
    "varying": lambda rng, sites: trap_programme(rng, sites, seasons=5)[0],
    "plain": lambda rng, sites: plain_programme(rng, sites, seasons=5),
}
COMMAND = "-m springrun run abundance dataset=local dataset.path=. engine=embedded tracking.enabled=false --out out"


def time_programme(tables: dict[str, pl.DataFrame]) -> tuple[Usage, str]:
    """From files to results, and how the fits went."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("catch", "trials"):
            tables[name].write_csv(Path(scratch) / f"{name}.csv")
        usage = measure(*COMMAND.split(), cwd=scratch)
        fits = [pl.read_csv(Path(scratch, "out", stage, "diagnostics.csv")) for stage in ("capture", "abundance")]
    flagged = sum((own["convergence"] != "ok").sum() for own in fits)
    return usage, f"capture took {fits[0]['attempts'].max()} attempts, and {flagged} fits are flagged"


def main() -> None:
    time_programme(KINDS["varying"](np.random.default_rng(0), 1))  # so that no time below includes compiling
    for kind, simulate in KINDS.items():
        seconds = {}
        for sites in SITES:
            usage, fits = time_programme(simulate(np.random.default_rng(1), sites))
            seconds[sites] = usage.seconds
            print(f"{kind}, {sites} sites: {usage}; {fits}", flush=True)
        print(f"{kind}: 30 sites took {seconds[30] / seconds[3]:.1f} times as long as 3", flush=True)
