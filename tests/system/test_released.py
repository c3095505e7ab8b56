"""The promises to users, against each released commit: its examples still run, and what it stored still opens."""

import io
import pkgutil
import re
import subprocess
import sys
import tarfile

import pytest

from tests.helpers import COMMAND, ROOT, call, springrun, write_river, write_spawners
from tests.system.test_commands import logged

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("released")]


@pytest.fixture(scope="module", params=["95d367e", "48b5e9f", "3eb3d01"])
def released(request, tmp_path_factory):
    archive = subprocess.run(["git", "archive", request.param], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this clone lacks commit {request.param}")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def test_its_python_example_runs(released, tmp_path):
    example = re.search(r"```python\n(.*?)```", (released / "docs/python.md").read_text(), re.DOTALL)[1]
    assert 10_000 < float(call(tmp_path, sys.executable, "-c", f"{example}\nprint(sorted(total)[500])").stdout) < 40_000


def test_its_workspace_opens_and_reruns(released, tmp_path):
    def old(*words):
        return call(tmp_path, *COMMAND, *words, PYTHONPATH=str(released / "src"))

    old("init", ".")
    write_spawners(tmp_path / "inputs")
    write_river(tmp_path / "inputs")
    old("sync", "engine=embedded", "sampler=quick")
    old("run", "abundance", "engine=embedded", "--out", "outputs/old")
    before, stored = logged(tmp_path, "command"), (tmp_path / "outputs/old/abundance/annual.csv").read_bytes()
    lacks_stages = "stage spring_run" not in (tmp_path / "dvc.yaml").read_text()

    assert "No differences" in springrun(tmp_path, "audit", "--hashes-only", "--results", "outputs/old").text
    assert "Logged 0 new" in springrun(tmp_path, "log").text and logged(tmp_path, "command") == before
    call(tmp_path, "dvc", "repro", "abundance", SPRINGRUN_LOG_LATER="1")
    header = (tmp_path / "results/abundance/annual.csv").read_bytes().splitlines()[0]
    assert set(stored.splitlines()[0].split(b",")) <= set(header.split(b","))
    assert ("new stages" in springrun(tmp_path, "sync", "engine=embedded", "sampler=quick").text) == lacks_stages
    assert "jpe: skipped" in call(tmp_path, "dvc", "repro", "jpe", SPRINGRUN_LOG_LATER="1").text
    springrun(tmp_path, "variant", "stock_recruit", "mine")
    springrun(tmp_path, "run", "stock_recruit", "stock_recruit=mine", "engine=embedded", "sampler=quick")
    assert "no_covariate" in springrun(tmp_path, "compare").text


def test_the_names_in_its_reference_still_import(released):
    reference = released / "docs/api.md"
    paths = re.findall(r"^::: (.*)$", reference.read_text(), re.MULTILINE) if reference.is_file() else []
    for path in ["springrun.load_config", *paths]:
        assert callable(pkgutil.resolve_name(path))
