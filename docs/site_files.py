"""Copy the manual's files into build/manual/, laid out as the repository is, so that one link works in both."""

import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
STAGED = ROOT / "build" / "manual"
PUBLISHED = (
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "docs/*.ipynb",
    "docs/site.css",
    "docs/figures/*",
    "studies/README.md",
    "studies/*/README.md",
    "studies/*/results/*/*.csv",
)

if __name__ == "__main__":
    shutil.rmtree(STAGED, ignore_errors=True)
    for pattern in PUBLISHED:
        for path in ROOT.glob(pattern):
            copy = STAGED / path.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)
