"""The analyst's loop, by the documented commands."""

import arviz_stats as az
import nbformat
import pytest
from nbclient import NotebookClient

from benchmarks.sbc import rank_truth
from benchmarks.sbc.simulations import SIMULATIONS
from springrun import StageFolder
from springrun.inference.programs import Program
from tests.helpers import LOCAL, ROOT, springrun, write_spawners
from tests.models.test_idata import GROUPS
from tests.system.test_commands import logged, on_demo

pytestmark = pytest.mark.slow


def test_diagnose_writes_and_logs_one_page(tmp_path):
    write_spawners(tmp_path / "inputs")
    said = springrun(tmp_path, "diagnose", "stock_recruit", *LOCAL, "--model", "x00", "--out", "page.html").text
    page = (tmp_path / "page.html").read_text()
    assert page.count("<img") == 8 and "x00 trails no_covariate" in page and "Did the chains agree?" in said
    assert logged(tmp_path, "diagnosis") == ["diagnose stock_recruit, creek, x00, redd"]
    assert "Did you mean 'creek'" in springrun(tmp_path, "diagnose", "stock_recruit", "--site", "creak", code=1).text
    assert "no stage with a Stan model" in springrun(tmp_path, "diagnose", "egg", code=1).text


@on_demo
@pytest.mark.parametrize(
    ("stage", "site", "model"),
    [
        ("capture", "ferry", None),
        ("spring_run", None, None),
        ("abundance", "alder", 2024),
        ("survival", None, "flow"),
        ("survival", None, "travel_time"),
        ("p2s", None, None),
        ("timing", None, None),
    ],
)
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_every_model_gives_whole_data(demo_run, stage, site, model):
    idata = StageFolder(demo_run / "outputs/demo" / stage).idata(site, model)
    (observed,) = idata["observed_data"].data_vars.values()
    assert set(idata.children) >= GROUPS and az.loo(idata).n_data_points == len(observed)
    low, high = idata["posterior_predictive"][observed.name].quantile([0.025, 0.975], ("chain", "draw"))
    assert ((low <= observed) & (observed <= high)).mean() >= 0.8


def test_the_calibration_has_every_program_and_runs(fitter):
    assert set(SIMULATIONS) == {program.name for program in Program.all()}
    assert all(0 < rank < 1 for rank in rank_truth("stock_recruit", 0, fitter).values())


def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(ROOT / "docs/counts-to-comparison.ipynb", 4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in data for data in outputs) and any(
        "elpd_diff" in data.get("text/plain", "") for data in outputs
    )
