"""Where things live: the user's workspace, and the conf/ and stan/ folders that ship with the package."""

import os
from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path(__file__).parent
STUDY_FILE = "study.yaml"


def bundled(name: str) -> Path:
    """conf/ or stan/: inside an installed wheel, or at the top of a checkout."""
    in_wheel = PACKAGE / "_bundled" / name
    return in_wheel if in_wheel.is_dir() else PACKAGE.parents[1] / name


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def find(cls) -> "Workspace":
        """The nearest folder, from here upward, that is a study or has conf/ and dvc.yaml; else this folder."""
        here = Path.cwd()
        return cls(next((path for path in (here, *here.parents) if cls(path).is_study or _has_pipeline(path)), here))

    @property
    def is_study(self) -> bool:
        """A pipeline inside a workspace, with fixed settings and its small tables in git."""
        return (self.root / STUDY_FILE).is_file()

    @property
    def _enclosing(self) -> Path:
        """A study shares conf/, the fit cache and MLflow with the workspace around it."""
        return next(filter(_has_pipeline, self.root.parents), self.root) if self.is_study else self.root

    @property
    def conf(self) -> Path:
        own = self._enclosing / "conf"
        return own if (own / "config.yaml").is_file() else bundled("conf")

    @property
    def programs_root(self) -> Path:
        """What a `program` setting's path starts from. It holds stan/ and models/."""
        return self._enclosing

    @property
    def own_models(self) -> dict[str, Path]:
        """The models that a user made, by name: each models/NAME.py that has its settings in conf/NAME/."""
        root = self._enclosing
        files = sorted(root.glob("models/*.py"))
        return {file.stem: file for file in files if (root / "conf" / file.stem).is_dir()}

    @property
    def home(self) -> Path:
        """`dvc exp run --temp` works in a throwaway copy; its fits and runs belong to the real workspace."""
        real = Path(os.environ.get("DVC_ROOT", self.root))
        return real if self.root.is_relative_to(real / ".dvc") else self._enclosing

    @property
    def cache(self) -> Path:
        return Path(os.environ.get("SPRINGRUN_CACHE") or self.home / ".springrun")

    @property
    def mlruns(self) -> Path:
        return self.home / "mlruns"

    @property
    def results(self) -> Path:
        """Where `dvc repro` writes whole stage folders."""
        return self.root / ("full" if self.is_study else "results")

    @property
    def outputs(self) -> Path:
        return self.root / "outputs"


def _has_pipeline(folder: Path) -> bool:
    return (folder / "conf/config.yaml").is_file() and (folder / "dvc.yaml").is_file()


def stage_folder(out: Path, stage: str) -> Path:
    """A stage's folder. Beside a dvc.yaml, the data stage of results/ lives in data/prepared/."""
    if stage == "data" and out.name in ("results", "full") and (out.parent / "dvc.yaml").is_file():
        return out.parent / "data" / "prepared"
    return out / stage
