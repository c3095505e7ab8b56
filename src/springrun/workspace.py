"""Where things live: the user's workspace, and the conf/ and stan/ folders that ship with the package."""

import os
from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path(__file__).parent


def bundled(name: str) -> Path:
    """conf/ or stan/: inside an installed wheel, or at the top of a checkout."""
    in_wheel = PACKAGE / "_bundled" / name
    return in_wheel if in_wheel.is_dir() else PACKAGE.parents[1] / name


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def find(cls) -> "Workspace":
        """The nearest folder, from here upward, that has conf/config.yaml and dvc.yaml; else this folder."""
        here = Path.cwd()
        marked = (p for p in (here, *here.parents) if (p / "conf/config.yaml").is_file() and (p / "dvc.yaml").is_file())
        return cls(next(marked, here))

    @property
    def conf(self) -> Path:
        own = self.root / "conf"
        return own if (own / "config.yaml").is_file() else bundled("conf")

    @property
    def home(self) -> Path:
        """`dvc exp run --temp` works in a throwaway copy; its fits and runs belong to the real workspace."""
        real = Path(os.environ.get("DVC_ROOT", self.root))
        return real if self.root.is_relative_to(real / ".dvc") else self.root

    @property
    def cache(self) -> Path:
        return Path(os.environ.get("SPRINGRUN_CACHE") or self.home / ".springrun")

    @property
    def mlruns(self) -> Path:
        return self.home / "mlruns"

    @property
    def results(self) -> Path:
        return self.root / "results"

    @property
    def outputs(self) -> Path:
        return self.root / "outputs"


def stage_folder(out: Path, stage: str) -> Path:
    """A stage's folder. Beside a dvc.yaml, the data stage of results/ lives in data/prepared/."""
    if stage == "data" and out.name == "results" and (out.parent / "dvc.yaml").is_file():
        return out.parent / "data" / "prepared"
    return out / stage
