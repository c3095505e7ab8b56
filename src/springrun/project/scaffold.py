"""A new workspace for a user's own data."""

import shutil
import subprocess
import sys
from pathlib import Path

from springrun.config import synced
from springrun.config.compose import params_text
from springrun.data.schemas import SCHEMAS
from springrun.data.sources import pins
from springrun.errors import SpringrunError
from springrun.project.dvc_file import dvc_text
from springrun.workspace import bundled

NOT_IN_TEMPLATES = (
    *("mean_hours_fished", "standardized_flow", "source", "adipose_fin", "fish_origin", "mark", "include"),
    *("record_id", "interpolated", "started", "test_days", "doubts", "weeks_late"),
)
GIT_IGNORE = """\
/.springrun/
/mlruns/*
!/mlruns/README.md
/outputs/
/dvc_plots/
/data/raw
/data/prepared
/results/
.springrun.lock
"""
DVC_CONFIG = f"""\
[core]
    analytics = false
    check_update = false
[hydra]
    enabled = true
    config_name = {synced.NAME}
"""
DATA_README = """\
`dvc repro` or `dvc pull` fills this folder, and git keeps none of it.

- `raw/` has the publishers' files that a real dataset was read from. They keep their own licences.
- `prepared/` has the checked input tables that every stage reads.
"""
MLRUNS_README = """\
MLflow keeps its database and artifacts here after the first run, and git keeps none of them.

`springrun ui` shows the runs. They are a view of the result folders: `springrun log --rebuild` makes them anew.
"""
STAN_README = """\
Your own Stan programs go here. `springrun variant GROUP NAME` starts one from a packaged program.

A file with a packaged program's name, such as `stock_recruit.stan`, takes that program's place in every run.
"""
INPUTS_README = "Put your tables here. templates/, beside this folder, has the header of each.\n"


def make_workspace(folder: Path) -> list[str]:
    """Returns what was done, for the user."""
    if not shutil.which("git"):
        raise SpringrunError("A workspace needs git, and it is not on PATH. Install it from https://git-scm.com.")
    written: list[str] = []
    kept: list[str] = []

    def add(name: str, text: str) -> None:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            with (folder / name).open("x", encoding="utf-8", newline="\n") as file:
                file.write(text)
            written.append(name)
        except FileExistsError:
            kept.append(name)

    for source in sorted(set(bundled("conf").rglob("*.yaml")) - {bundled("conf") / f"{synced.NAME}.yaml"}):
        name = source.relative_to(bundled("conf")).as_posix()
        add(f"conf/{name}", source.read_text(encoding="utf-8").replace("- dataset: demo", "- dataset: local"))
    for schema in SCHEMAS.values():
        left_out = (*NOT_IN_TEMPLATES, *(("release_id", "cone", "visit_id") if schema.name == "daily_catch" else ()))
        add(f"templates/{schema.name}.csv", ",".join(name for name in schema.dtypes if name not in left_out) + "\n")
    add(f"conf/{synced.NAME}.yaml", synced.synced_text([], folder / "conf"))
    add("inputs/README.md", INPUTS_README)
    add("stan/README.md", STAN_README)
    add("data/README.md", DATA_README)
    add("mlruns/README.md", MLRUNS_README)
    add(f"{pins.FOLDER}/README.md", pins.README)
    add("params.yaml", params_text([], folder / "conf"))
    add("dvc.yaml", dvc_text(with_code=False))
    add(".gitignore", GIT_IGNORE)
    add(".dvcignore", "# Excel's lock files\n~$*\n")

    if not (folder / ".git").exists():
        _call(["git", "init", "--quiet"], folder)
    if not (folder / ".dvc").exists():
        _call([sys.executable, "-m", "dvc", "init", "--quiet"], folder)
        (folder / ".dvc/config").write_text(DVC_CONFIG)
    return [
        f"Wrote {len(written)} files in {folder}.",
        *([f"Kept {len(kept)} that were there: {', '.join(kept[-5:])}."] if kept else []),
    ]


def _call(command: list[str], folder: Path) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SpringrunError(f"`{' '.join(command[-3:])}` failed in {folder}: {done.stderr.strip()}")
