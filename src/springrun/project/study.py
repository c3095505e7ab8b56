"""A study: one real dataset's pipeline, with its small tables in git so that anyone can read and check them."""

import subprocess
from pathlib import Path

import polars as pl
import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from springrun.config.yaml_files import checked_text
from springrun.errors import SpringrunError
from springrun.files import write_atomically
from springrun.models.registry import all_stages
from springrun.results import csv_tables
from springrun.results.folder import StageFolder
from springrun.workspace import STUDY_FILE

IN_GIT = "results"
KEPT_TABLES = frozenset(
    [
        "accounting",
        "accuracy",
        "annual",
        "backtest",
        "by_trials",
        "checks",
        "comparison",
        "factors",
        "field_work",
        "forecast",
        "forecasts",
        "fry",
        "gains",
        "joint_parameters",
        "joint_scores",
        "jpe",
        "mainstem",
        "mainstem_timing",
        "own_years",
        "parameters",
        "precision",
        "record",
        "return_rates",
        "scenarios",
        "scores",
        "selection",
        "steps",
        "uncertainty",
    ]
)
README_MARK = "<!-- `springrun tables` writes everything below from results/. -->"


class ShownTable(BaseModel):
    """A table in the study's README."""

    model_config = ConfigDict(extra="forbid")
    title: str
    file: str
    columns: list[str]
    where: dict[str, list[str]] = {}


class Study(BaseModel):
    model_config = ConfigDict(extra="forbid")
    overrides: list[str]
    stages: list[str] = []  # with those that they need; by default, all that `dvc repro` runs in a workspace
    readme: list[ShownTable] = []

    @classmethod
    def read(cls, root: Path) -> "Study":
        try:
            return cls.model_validate(yaml.safe_load(checked_text(root / STUDY_FILE)))
        except (yaml.YAMLError, ValidationError) as error:
            raise SpringrunError(f"{root / STUDY_FILE} has a problem: {error}") from None


def kept_tables(folder: StageFolder) -> list[str]:
    return sorted(KEPT_TABLES.intersection(folder.manifest.tables))


def publish(folder: StageFolder, root: Path) -> None:
    """Copy a stage's small tables and its metrics to where git keeps them."""
    stage = folder.manifest.stage
    if all_stages()[stage].run:
        for file in ["metrics.json", *(f"{name}.csv" for name in kept_tables(folder))]:
            write_atomically(root / IN_GIT / stage / file, (folder.path / file).read_bytes())


def committed_tables(root: Path, stage: str) -> dict[str, bytes]:
    """As git's HEAD has them, since `dvc repro` overwrites the working copies."""
    paths = _git(root, "ls-tree", "--name-only", "HEAD", f"{IN_GIT}/{stage}/").decode().splitlines()
    return {Path(path).stem: _git(root, "show", f"HEAD:./{path}") for path in paths if path.endswith(".csv")}


def _git(root: Path, *words: str) -> bytes:
    done = subprocess.run(["git", *words], cwd=root, capture_output=True)
    if done.returncode:
        raise SpringrunError(f"Cannot read the committed tables of {root}: {done.stderr.decode().strip()}")
    return done.stdout


def readme_text(root: Path) -> str:
    """The README, with its tables as results/ now has them."""
    opening = (root / "README.md").read_text(encoding="utf-8").partition(README_MARK)[0]
    return opening + README_MARK + "\n" + "".join(_markdown(root, shown) for shown in Study.read(root).readme)


def _markdown(root: Path, shown: ShownTable) -> str:
    frame = pl.read_csv((root / IN_GIT / shown.file).read_bytes(), infer_schema_length=None)
    for column, values in shown.where.items():
        frame = frame.filter(pl.col(column).cast(pl.String).is_in(values))
    chosen = frame.select(*shown.columns, *{"at_least"}.intersection(frame.columns))
    if "convergence" in frame.columns and (frame["convergence"] != "ok").any():
        chosen = chosen.with_columns(frame["convergence"])
    rounded = chosen.with_columns(pl.col(pl.Float64).round_sig_figs(3))
    table = csv_tables.to_markdown(csv_tables.for_reading(rounded)).decode()
    return f"\n## {shown.title}\n\nFrom [`{shown.file}`]({IN_GIT}/{shown.file}).\n\n{table}"
