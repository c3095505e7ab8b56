"""Whole commands from empty caches, beside the last release. Needs the real data.

python -m benchmarks.pipeline [COMMIT]... chooses what to time; HEAD is the last commit, without uncommitted edits.
48b5e9f also needs `pip install rds2py`.
"""

import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from benchmarks.measure import Usage, measure
from springrun.models.registry import default_stages

ROOT = Path(__file__).parents[1]
COMMITS = ("48b5e9f", "HEAD")
DVC_REPRO = ("-m", "dvc", "repro")
TUTORIAL_SEASON = ("season.first_week=10", "season.last_week=17")


@dataclass(frozen=True)
class Checkout:
    root: Path
    machine: Path  # holds what is made once for each user: compiled loops, fonts

    def run(self, *arguments: str, within: str = ".", **env: str) -> Usage:
        once = {"NUMBA_CACHE_DIR": str(self.machine / "numba"), "XDG_CACHE_HOME": str(self.machine)}
        own = {"PYTHONPATH": str(self.root / "src"), "DVC_NO_ANALYTICS": "true", **once, **env}
        return measure(*arguments, cwd=self.root / within, log=self.root / "last.log", env=own)

    def springrun(self, *words: str) -> Usage:
        return self.run("-m", "springrun", *words)


def whole_analysis(checkout: Checkout) -> None:
    print(f"  Every stage, empty cache: {checkout.springrun('run', 'dataset=reports')}")
    for label in ("all cached", "the same command again"):
        print(f"  stock_recruit, {label}: {checkout.springrun('run', 'stock_recruit', 'dataset=reports')}")
    for day in ("2024-02-08", "2024-02-15"):
        print(f"  forecast, one more week ({day}): {checkout.springrun('forecast', '--as-of', day, 'dataset=reports')}")


def each_stage(checkout: Checkout) -> None:
    """As DVC runs them, in order, with loops compiled beforehand and nothing else cached."""
    checkout.springrun("run", "timing", "experiment=debug", "tracking.enabled=false")
    cache = {"SPRINGRUN_CACHE": str(checkout.machine / "cache"), "SPRINGRUN_LOG_LATER": "1"}
    for stage in default_stages():
        print(f"  {stage}: {checkout.run('-m', 'springrun', 'stage', stage, within='studies/reports', **cache)}")


def tutorial(checkout: Checkout) -> None:
    for folder, label in (("river", "first use on a machine"), ("second river", "later")):
        print(f"  dvc repro on the tutorial, {label}: {_follow_tutorial(checkout, folder)}")


def _follow_tutorial(checkout: Checkout, folder: str) -> Usage:
    checkout.springrun("init", folder)
    text = (checkout.root / "docs/tutorial.md").read_text()
    for name, table in re.findall(r"`inputs/(\w+)\.xlsx`[^|]*((?:\|.*\n)+)", text):
        header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines())
        pl.DataFrame(rows, header, orient="row").write_csv(checkout.root / f"{folder}/inputs/{name}.csv")
    checkout.run("-m", "springrun", "sync", *TUTORIAL_SEASON, within=folder)
    return checkout.run(*DVC_REPRO, within=folder)


def demo(checkout: Checkout) -> None:
    """That commit's own recipe, with this environment in place of an install."""
    make = ["make", "run", "--assume-old=install", f"VENV={sys.prefix}"]
    usage = checkout.run("-c", f"import subprocess; subprocess.run({make!r}, check=True)")
    print(f"  make run, after the install: {usage}")


def main(commits: list[str] | None = None) -> None:
    sys.stdout.reconfigure(line_buffering=True)
    for commit in commits or COMMITS:
        print(commit)
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, scratch], check=True)
            subprocess.run(["git", "checkout", "--quiet", commit], cwd=scratch, check=True)
            for work in (demo, tutorial, each_stage, whole_analysis):
                work(Checkout(Path(scratch), Path(scratch) / ".springrun/machines" / work.__name__))


if __name__ == "__main__":
    main(sys.argv[1:])
