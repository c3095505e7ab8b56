"""One fit of the model of all the tributaries on `latest`, and then the hindcast. Needs the real data."""

import tempfile
import time
from pathlib import Path

from benchmarks.measure import measure
from springrun.config.compose import load_config
from springrun.models import abundance, joint
from springrun.results.folder import StageFolder

WORDS = ("dataset=latest", "engine=embedded", "tracking.enabled=false")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        usage = measure("-m", "springrun", "run", "hindcast", *WORDS, "--out", "out", cwd=scratch)
        print(f"The hindcast, with the stages before it, from an empty cache: {usage}")
        tables, estimates = (StageFolder(Path(scratch) / "out" / stage).tables() for stage in ("data", "abundance"))
    config = load_config(*WORDS)
    region = joint.prepare(tables, abundance.outmigrants(tables, estimates, config.run, []), config, [])
    start = time.perf_counter()
    verdict = joint.fit_job(region, config)().fit.diagnostics.verdict
    print(f"One joint fit to {region.seasons.height} seasons: {time.perf_counter() - start:.1f} s, {verdict}")
