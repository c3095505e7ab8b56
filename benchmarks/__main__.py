"""python -m benchmarks [NAME]...: all but the slowest by default."""

import importlib
import os
import sys

NAMES = (
    "samplers",
    "startup",
    "scaling",
    "stages",
    "daily",
    "exports",
    "update",
    "calibration",
    "selection",
    "delta",
    "review",
    "weekly",
    "hindcast",
    "life_cycle",
    "field_work",
    "diagnose",
    "reports",
    "delays",
    "sbc",
    "thinning",
    "pipeline",
)
SLOWEST = 2

if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES[:-SLOWEST]:
        print(f"\n== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").main()
