"""A MkDocs hook. It lays the site out as the repository is, so that one link works in both."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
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


def on_files(files: Files, config: MkDocsConfig) -> Files:
    of_the_theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = sorted(path.relative_to(ROOT).as_posix() for pattern in PUBLISHED for path in ROOT.glob(pattern))
    return Files(
        [*of_the_theme, *(File(path, str(ROOT), config.site_dir, config.use_directory_urls) for path in paths)]
    )
