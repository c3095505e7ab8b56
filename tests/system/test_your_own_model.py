"""docs/your-own-model.md, word for word; and what DVC, the manifest and MLflow make of its variant."""

import json
import re
import shlex

import polars as pl
import pytest

from springrun.inference.programs import Program
from springrun.tracking.compare import logged_models, rank_runs
from springrun.workspace import Workspace
from tests.helpers import ROOT, call, springrun, write_spawners

pytestmark = pytest.mark.slow
PAGE = (ROOT / "docs/your-own-model.md").read_text()
FIRST, *LATER = (
    shlex.split(line)[1:] for line in "".join(re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines()
)
EDITS = re.findall(r"^-(    .*)\n\+(.*)", PAGE, re.MULTILINE)


@pytest.fixture
def workspace(tmp_path):
    """With the page's variant, and one brood year that failed."""
    springrun(tmp_path, "init", ".")
    write_spawners(tmp_path / "inputs")
    fish = pl.read_csv(tmp_path / "inputs/outmigrants.csv")
    failed = pl.when(pl.col("brood_year") == 2003).then(1e-4).otherwise(1)
    fish.with_columns(pl.col("mean") * failed).write_csv(tmp_path / "inputs/outmigrants.csv")
    springrun(tmp_path, *FIRST)
    for old, new in EDITS:
        edit(tmp_path, old, new)
    return tmp_path


def edit(root, old, new):
    program = root / "stan/heavy_tails.stan"
    assert old in program.read_text()
    program.write_text(program.read_text().replace(old, new))


def test_the_page(workspace):
    sweep, compare, prior = ([word.replace("dataset=latest", "engine=embedded") for word in words] for words in LATER)
    assert springrun(workspace, *sweep).text.count("stan/heavy_tails.stan is an edited program") == 1
    assert "program=stan/heavy_tails.stan" in springrun(workspace, *compare).text
    (ranked,) = rank_runs(Workspace(workspace), "springrun", None, None, None)
    assert ranked["settings"][0] == "program=stan/heavy_tails.stan" and None in ranked["settings"].to_list()

    hashes = Program.named("stock_recruit").sha256, Program.read(workspace / "stan/heavy_tails.stan").sha256
    folders = sorted(workspace.glob("outputs/*/0*/stock_recruit"))
    for folder, digest, methods in zip(folders, hashes, (["exact", "nuts"], ["nuts"]), strict=True):
        fits, (program,) = (
            pl.read_csv(folder / "diagnostics.csv"),
            json.loads((folder / "manifest.json").read_text())["programs"],
        )
        assert (sorted(set(fits["method"])), set(fits["program_sha256"])) == (methods, {digest})
        assert (program["methods"], program["sha256"]) == (methods, digest)
    tags = {
        (run.data.tags["program_sha256"], run.data.tags["fit_method"])
        for run in logged_models(Workspace(workspace), "springrun")
        if run.data.tags["model"] != "naive"
    }
    assert tags == set(zip(hashes, ("exact nuts", "nuts"), strict=True))
    springrun(workspace, *prior)
    assert "priors.gamma.sd=0.5" in springrun(workspace, *compare, "--top", "30").text


def test_dvc_reruns_an_edited_variant_and_names_its_mistakes(workspace):
    def stages_run(code=0):
        text = call(workspace, "dvc", "repro", "stock_recruit", code=code, SPRINGRUN_LOG_LATER="1").text
        return text if code else re.findall(r"Running stage '(\w+)'", text)

    springrun(workspace, "sync", "engine=embedded", "sampler=quick", "stock_recruit=heavy_tails")
    assert "stock_recruit" in stages_run()
    before = (workspace / "results/stock_recruit/comparison.csv").read_bytes()
    edit(workspace, "| 3,", "| 9,")
    assert (
        stages_run() == ["stock_recruit"]
        and (workspace / "results/stock_recruit/comparison.csv").read_bytes() != before
    )
    edit(workspace, "student_t_rng", "student_rng")
    assert re.search(r"stan/heavy_tails.stan, line \d+: .*student_rng", stages_run(code=255))


def test_a_variant_overwrites_nothing(workspace):
    refusals = {
        "stock_recruit heavy_tails": "stan/heavy_tails.stan is taken",
        "p2s timing": "stan/timing.stan is taken",
        "p2s ../up": "cannot be called",
        "egg mine": "no Stan program",
        "capture mine --from drif": "Did you mean 'drift'",
    }
    for words, message in refusals.items():
        assert message in springrun(workspace, "variant", *words.split(), code=1).text
    assert sorted(path.name for path in workspace.glob("stan/*")) == ["README.md", "heavy_tails.stan"]
