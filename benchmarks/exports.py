"""Reading the largest export, the Feather's, from its zip and open season to weekly tables. Needs SPRINGRUN_MIRROR."""

import os
from pathlib import Path

from benchmarks.measure import measure
from springrun.data.sources.pinned import EXPORTS


def main() -> None:
    folder = Path(os.environ.get("SPRINGRUN_MIRROR", ""), "SRJPE/jpe-feather-edi", EXPORTS["feather"][0], "data")
    if not folder.is_dir():
        print("Skipped: SPRINGRUN_MIRROR has no Feather export")
        return
    print(f"springrun check on the Feather's export: {measure('-m', 'springrun', 'check', str(folder))}")
