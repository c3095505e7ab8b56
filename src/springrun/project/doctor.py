"""What this machine has of what springrun needs."""

import os
import platform
import re
import shutil
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path

from springrun.errors import SpringrunError
from springrun.workspace import Workspace

Finding = tuple[str, str, str]  # ok, optional or MISSING; subject; detail
BARE_DATE = r"(?m)^[^#\n]*?: +\d{4}-\d\d-\d\d *([,}#]|$)"
STACK = ("dvc", "hydra-core", "mlflow", "cmdstanpy", "stanli", "polars", "arviz-stats", "typer")


def examine(workspace: Workspace) -> Iterator[Finding]:
    yield "ok", "Python", platform.python_version()
    whole = True
    for name in (re.split(r"[^\w-]", line)[0] for line in requires("springrun") or [] if "extra ==" not in line):
        try:
            installed = version(name)
            if name in STACK:
                yield "ok", name, installed
        except PackageNotFoundError:
            whole = False
            yield "MISSING", name, "install it with `pip install -r requirements.txt` in the checkout"
    if whole:
        yield from _engines_and_config(workspace)
    yield ("ok", "git", "found") if shutil.which("git") else ("MISSING", "git", "DVC needs it: https://git-scm.com")
    if not shutil.which("springrun"):
        yield "optional", "PATH", "`dvc repro` cannot find springrun; activate its environment"
    if not (workspace.root / "dvc.yaml").is_file():
        yield "optional", "workspace", "this folder is not one; `springrun init DIR` makes one"
    if (params := workspace.root / "params.yaml").is_file() and re.search(
        BARE_DATE, params.read_text("utf-8", "replace")
    ):
        yield "MISSING", "params.yaml", "DVC refuses a date without quotes; `springrun sync --mend` adds them"
    if not os.access(workspace.root, os.W_OK):
        yield "MISSING", "workspace", f"{workspace.root} is read-only; work in another folder"
    if mirror := os.environ.get("SPRINGRUN_MIRROR"):
        yield (
            ("ok", "mirror", mirror)
            if Path(mirror).is_dir()
            else ("MISSING", "mirror", f"{mirror} is not a folder; correct SPRINGRUN_MIRROR")
        )
    else:
        yield "optional", "mirror", "none, so real datasets are downloaded; set SPRINGRUN_MIRROR to work offline"


def _engines_and_config(workspace: Workspace) -> Iterator[Finding]:
    from springrun.config.compose import load_config
    from springrun.inference.engines import NO_CMDSTAN, Request, choose_engine, compile_fault, find_cmdstan
    from springrun.inference.programs import Program

    if (cmdstan := find_cmdstan()) is None:
        yield "optional", "CmdStan", NO_CMDSTAN
    elif fault := compile_fault(cmdstan):
        yield "MISSING", "CmdStan", f"{fault}\nUntil it is mended, engine=auto uses the embedded engine."
    else:
        yield "ok", "CmdStan", f"{cmdstan.version}, which compiled a test model and which engine=auto uses"
    try:
        config = load_config(conf=workspace.conf)
        yield "ok", "configuration", str(workspace.conf)
        program = Program("doctor", "parameters { real x; } model { x ~ std_normal(); }")
        choose_engine("embedded").sample(Request(program, {}, config.sampler, 1, ("x",)))
        yield "ok", "embedded engine", "it sampled a test model"
    except SpringrunError as error:
        yield "MISSING", "configuration", str(error)
    except (OSError, RuntimeError) as error:
        yield "MISSING", "embedded engine", f"{error}; install CmdStan instead"
