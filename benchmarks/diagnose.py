"""`springrun diagnose` on a stock-recruit model of `latest`, whose stage has been run. Needs the real data."""

import tempfile

from benchmarks.measure import measure


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        measure("-m", "springrun", "run", "stock_recruit", "dataset=latest", cwd=scratch)
        usage = measure("-m", "springrun", "diagnose", "stock_recruit", "--site", "ubc", cwd=scratch)
        print(f"One stock-recruit model's page, logged: {usage}")
