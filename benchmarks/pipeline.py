"""Whole commands in a fresh clone, beside the last release. Needs the real data.

python -m benchmarks.pipeline [COMMIT]... chooses what to time; HEAD is the last commit, without uncommitted edits.
Each commit installs its own requirements, and starts with nothing cached, as on a machine that never ran springrun.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Usage, measure

ROOT = Path(__file__).parents[1]
COMMITS = ("3eb3d01", "HEAD")


def work(clone: Path) -> Iterator[tuple[str, Usage]]:
    user_cache = str(clone / ".springrun/user")  # downloaded packages, compiled loops and fonts
    env = {"XDG_CACHE_HOME": user_cache, "PYTHONPATH": "", "MAKEFLAGS": ""}

    def run(program: str | Path, *words: str) -> Usage:
        return measure(*words, program=program, cwd=clone, env=env)

    def springrun(*words: str) -> Usage:
        return run(clone / ".venv/bin/springrun", *words, "dataset=reports")

    yield "make run, with the install", run("make", "run")
    yield "Every stage, from an empty cache", springrun("run")
    yield "stock_recruit, all cached", springrun("run", "stock_recruit")
    yield "The same command again", springrun("run", "stock_recruit")
    yield "A forecast with no earlier one on record", springrun("forecast", "--as-of", "2024-02-08")
    yield "The next week's, with its change by cause", springrun("forecast", "--as-of", "2024-02-15")
    yield "And the week after", springrun("forecast", "--as-of", "2024-02-22")


def main(commits: list[str] | None = None) -> None:
    first: dict[str, Usage] = {}
    for commit in commits or COMMITS:
        print(commit)
        with tempfile.TemporaryDirectory() as scratch:
            subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, scratch], check=True)
            subprocess.run(["git", "checkout", "--quiet", commit], cwd=scratch, check=True)
            for label, usage in work(Path(scratch)):
                ratio = usage.seconds / first.setdefault(label, usage).seconds
                print(f"  {label}: {usage}; {ratio:.2f} of the first commit's time", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
