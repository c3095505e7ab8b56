"""The hindcast on `latest`, from an empty cache. Needs the real data."""

import tempfile

from benchmarks.measure import measure

WORDS = ("dataset=latest", "engine=embedded", "tracking.enabled=false")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        usage = measure("-m", "springrun", "run", "hindcast", *WORDS, "--out", "out", cwd=scratch)
    print(f"The hindcast, with the stages before it, from an empty cache: {usage}")
