"""Workspaces outside the checkout: the tutorial, the auditor's path, and installing."""

import os
import re
import shlex
import subprocess
import sys

import numpy as np
import openpyxl
import polars as pl
import pytest

from springrun.config.compose import read_params
from springrun.data.schemas import complete
from tests.helpers import COMMAND, ROOT, call, springrun, write_river, write_spawners
from tests.system.test_commands import logged

pytestmark = pytest.mark.slow
AUTHOR = {
    f"GIT_{role}_{part}": value
    for role in ("AUTHOR", "COMMITTER")
    for part, value in (("NAME", "test"), ("EMAIL", "test@example.invalid"))
}


def test_the_tutorial(tmp_path):
    text, here = (ROOT / "docs/tutorial.md").read_text(), tmp_path
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        words = shlex.split(line)
        if words[0] != "cd":
            call(here, *words)
            continue
        here = tmp_path / words[1]
        for name, table in re.findall(r"`(inputs/\w+\.xlsx)`[^|]*((?:\|.*\n)+)", text):
            book = openpyxl.Workbook()
            for row in [row.strip("|").split("|") for row in table.splitlines() if "---" not in row]:
                book.active.append([int(cell) if cell.strip().isdigit() else cell.strip() for cell in row])
            book.save(here / name)
    (plot,) = re.findall(r"`(first/\S+\.png)`", text)
    annual = pl.read_csv(here / "first/abundance/annual.csv")
    assert (here / plot).read_bytes().startswith(b"\x89PNG")
    assert annual["q025"][0] < annual["petersen_stratified"][0] < annual["q975"][0]


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    assert "Kept 1" in springrun(tmp_path, "init", ".").text
    assert (tmp_path / "params.yaml").read_text() == "mine" and (tmp_path / "templates/catch.csv").exists()


def test_a_stage_waits_for_the_cache_to_be_filled_and_changes_no_byte(tmp_path):
    springrun(tmp_path, "init", ".")
    write_river(tmp_path / "inputs")
    springrun(tmp_path, "sync", "engine=embedded")
    springrun(tmp_path, "stage", "data")

    def capture(**env):
        printed = springrun(tmp_path, "stage", "capture", **env).text
        return "(0 jobs run" in printed, (tmp_path / "results/capture/manifest.json").read_bytes()

    with subprocess.Popen([*COMMAND, "cache", "--fill"], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as filling:
        assert any(line.startswith("data:") for line in filling.stderr)  # so capture is about to be fitted
        from_cache, filled = capture()
        assert re.search("capture: [1-9]", filling.stderr.read())
    assert filling.returncode == 0 and not (tmp_path / "results/abundance").exists()
    also_cached, fresh = capture(SPRINGRUN_CACHE=str(tmp_path / "empty"))
    assert from_cache and not also_cached and filled == fresh


def test_the_auditor_can_pull_a_project_that_ran_only_some_stages(tmp_path):
    mine, theirs = tmp_path / "mine", tmp_path / "theirs"
    springrun(tmp_path, "init", "mine")
    write_spawners(mine / "inputs")
    springrun(mine, "sync", "sampler=quick", "engine=embedded")
    remote = f"dvc remote add -d store {shlex.quote(str(tmp_path / 'store'))}"
    for line in ("dvc repro data", remote, "git add -A", "git commit -m first", "dvc push"):
        call(mine, *shlex.split(line), **AUTHOR, SPRINGRUN_LOG_LATER="1")
    call(tmp_path, "git", "clone", mine, theirs)
    (pull,) = re.findall(r"^dvc pull[^#\n]*", (ROOT / "docs/audit.md").read_text(), re.MULTILINE)
    call(theirs, *pull.split())
    assert (theirs / "data/prepared/adults.csv").read_bytes() == (mine / "data/prepared/adults.csv").read_bytes()
    assert "No differences" in springrun(theirs, "audit", "data").text


def test_the_auditors_path(tmp_path):
    mine, theirs = tmp_path / "mine", tmp_path / "their clone"

    def do(root, line, **env):
        return call(root, *shlex.split(line), **AUTHOR, **env).text

    def stages_run(root):
        return re.findall(r"Running stage '(\w+)'", do(root, "dvc repro", SPRINGRUN_LOG_LATER="1"))

    springrun(tmp_path, "init", "mine")
    write_spawners(mine / "inputs")
    days = pl.date_range(pl.date(2000, 1, 1), pl.date(2007, 12, 31), eager=True)
    gauges = pl.DataFrame(
        {"stream": "creek", "date": days, "flow_cfs": np.random.default_rng(1).integers(50, 500, len(days))}
    )
    complete({"gauges": gauges})["gauges"].write_csv(mine / "inputs/gauges.csv")
    springrun(mine, "sync", "sampler=quick", "engine=embedded", "stock_recruit.covariates=[si_mean_flow]")
    assert len(stages_run(mine)) == 12
    assert "best_model" in call(mine, "dvc", "metrics", "show", "--json").stdout
    table, lock = ((mine / name).read_bytes() for name in ("results/stock_recruit/comparison.csv", "dvc.lock"))
    do(mine, "dvc repro --force --single-item stock_recruit")
    assert (mine / "dvc.lock").read_bytes() == lock
    for line in (
        f"dvc remote add -d store {shlex.quote(str(tmp_path / 'store'))}",
        "git add -A",
        "git commit -m first",
        "dvc push",
    ):
        do(mine, line)

    call(tmp_path, "git", "clone", mine, theirs)
    do(theirs, "dvc pull --allow-missing")
    assert stages_run(theirs) == []
    params = theirs / "params.yaml"
    params.write_text(params.read_text().replace("[si_mean_flow]", "[si_max_flow]"))
    assert stages_run(theirs) == ["jpe", "stock_recruit", "forecast", "report"]
    assert "si_max_flow" in do(theirs, "dvc params diff") and "creek redd/selection_gain" in do(
        theirs, "dvc metrics diff"
    )
    assert (theirs / "results/stock_recruit/comparison.csv").read_bytes() != table
    for line in ("git commit -am second", "git checkout HEAD~1", "dvc checkout"):
        do(theirs, line)
    assert (theirs / "results/stock_recruit/comparison.csv").read_bytes() == table
    assert "No differences" in springrun(theirs, "audit", "stock_recruit").text

    overrides = "-S sampler=quick -S engine=embedded -S 'stock_recruit.covariates=[si_min_flow]'"
    do(mine, f"dvc exp run --temp {overrides} --single-item stock_recruit")
    springrun(mine, "log")
    assert (
        logged(mine, "command").count("dvc stock_recruit dataset=local") == 2
    )  # the first result and the experiment's
    (mine / "inputs/survival.csv").write_text("site,mean,sd\ncreek,0.1,0.02\n")
    assert stages_run(mine) == ["data", "survival", "jpe", "forecast", "report"]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install_works(tmp_path, source):
    """SPRINGRUN_TEST_PYTHON names another interpreter to install into."""
    uv, certificates = (sys.executable, "-m", "uv", "--quiet", "--no-python-downloads"), {"UV_NATIVE_TLS": "1"}
    package = f"springrun @ git+{ROOT.resolve().as_uri()}"
    if source == "wheel":
        call(tmp_path, *uv, "build", "--wheel", "--out-dir", tmp_path, ROOT, **certificates)
        (package,) = tmp_path.glob("*.whl")
    call(tmp_path, *uv, "venv", "--python", os.environ.get("SPRINGRUN_TEST_PYTHON", sys.executable), "env")
    call(
        tmp_path,
        *uv,
        "pip",
        "install",
        "--python",
        "env",
        "--constraint",
        ROOT / "requirements.txt",
        package,
        **certificates,
    )
    command, compiled = (
        tmp_path / ("env/Scripts" if os.name == "nt" else "env/bin") / "springrun",
        {"PYTHONDONTWRITEBYTECODE": ""},
    )
    call(tmp_path, command, "init", "river", **compiled)
    write_river(tmp_path / "river/inputs")
    call(tmp_path / "river", command, "run", "--out", "out", **compiled)
    assert "trap 0" in (tmp_path / "river/out/report/report.html").read_text()


def test_an_experiment_starts_from_the_synced_settings(tmp_path):
    springrun(tmp_path, "init", ".")
    springrun(tmp_path, "sync", "dataset=demo", "sampler=quick", "p2s.last_year=2020", "forecast.as_of=2024-02-01")
    before = read_params(tmp_path / "params.yaml")
    for line in (
        "git add -A",
        "git commit -m first",
        "dvc exp run -S seed=2 -S stock_recruit=beverton_holt --single-item data",
    ):
        call(tmp_path, *line.split(), **AUTHOR, SPRINGRUN_LOG_LATER="1")
    after = read_params(tmp_path / "params.yaml")
    assert (after.seed, after.stock_recruit.curve) == (2, "beverton_holt")
    assert after.model_copy(update={"seed": 1, "stock_recruit": before.stock_recruit}) == before


def test_a_bare_date_is_found_and_mended(tmp_path):
    springrun(tmp_path, "init", ".")
    params = tmp_path / "params.yaml"
    params.write_text(edited := params.read_text().replace("as_of: null", "as_of: 2024-02-01") + "# was 2023-01-01\n")
    assert "sync --mend" in springrun(tmp_path, "doctor", code=1).text
    springrun(tmp_path, "sync", "--mend")
    assert params.read_text() == edited.replace("as_of: 2024-02-01", "as_of: '2024-02-01'")
    assert "springrun stage data" in call(tmp_path, "dvc", "repro", "--dry", "data").text
