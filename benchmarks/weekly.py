"""A forecaster's weeks on `latest`, with the default models, from an empty cache. Needs the real data."""

import tempfile

from benchmarks.measure import measure

DAYS = ("2026-02-02", "2026-02-09", "2026-02-16", "2026-02-23")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for at, day in enumerate(DAYS):
            usage = measure("-m", "springrun", "forecast", "--as-of", day, "dataset=latest", cwd=scratch)
            print(f"{'One more week' if at else 'First forecast'} ({day}): {usage}", flush=True)
