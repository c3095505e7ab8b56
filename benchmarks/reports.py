"""`springrun export` for each report, once its fits are in the cache. Needs the real data."""

import tempfile

from benchmarks.measure import measure
from springrun.report.export.build import ALL, chosen_reports


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for report in chosen_reports(ALL):
            dataset = "dataset=p2s_report" if report.name == "p2s" else "dataset=reports"
            measure("-m", "springrun", "run", *report.stages, dataset, cwd=scratch)
            usage = measure("-m", "springrun", "export", report.name, dataset, cwd=scratch)
            print(f"export {report.name}: {usage}", flush=True)
