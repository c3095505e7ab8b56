"""The committed studies, and an auditor's check of them from a clone on another processor."""

import os
import platform
import shutil

import polars as pl
import pytest
from numpy._core._multiarray_umath import __cpu_dispatch__

from springrun.config.compose import load_config, params_text, read_params
from springrun.models.hindcast.track_record import SHIPPED, method_digest
from springrun.models.registry import all_stages
from springrun.pipeline.programs import described
from springrun.project.dvc_file import study_dvc_text
from springrun.project.study import Study, readme_text
from tests.helpers import ROOT, call, springrun

STUDIES = sorted(path.parent for path in ROOT.glob("studies/*/study.yaml"))
PLAIN_KERNELS = {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__), "NUMBA_CPU_NAME": "generic"}
if platform.machine() == "x86_64":
    PLAIN_KERNELS |= {"OPENBLAS_CORETYPE": "Nehalem", "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX512F"}


@pytest.mark.parametrize("root", STUDIES, ids=lambda root: root.name)
def test_a_study_is_in_step_with_its_settings_and_tables(root):
    study, config = Study.read(root), read_params(root / "params.yaml")
    assert (root / "params.yaml").read_text() == params_text(study.overrides, ROOT / "conf")
    assert (root / "dvc.yaml").read_text() == study_dvc_text(study.stages, config)
    assert (root / "README.md").read_text() == readme_text(root)
    assert config.engine.name == "embedded" and (root / "dvc.lock").is_file()


def test_the_committed_tables_are_small():
    assert len(STUDIES) == 3 and sum(path.stat().st_size for path in ROOT.glob("studies/*/results/*/*")) < 2e6


def test_the_shipped_track_record_is_the_studys():
    shipped, config = pl.read_csv(SHIPPED, schema_overrides={"method": pl.String}), load_config("dataset=latest")
    assert shipped.drop("method").equals(pl.read_csv(ROOT / "studies/latest/results/hindcast/record.csv"))
    programs = [entry.sha256 for entry in described(all_stages()["forecast"], config)]
    assert set(shipped["method"]) == {method_digest(config.plain(all_stages()["forecast"].keys), programs)}


@pytest.fixture
def clone(tmp_path):
    """With its own code and Stan programs, and no cache."""
    call(tmp_path, "git", "clone", "--quiet", ROOT, "clone")
    root = tmp_path / "clone"
    return root, {"PYTHONPATH": str(root / "src"), "SPRINGRUN_CACHE": "", "SPRINGRUN_LOG_LATER": "1", **PLAIN_KERNELS}


@pytest.mark.real
@pytest.mark.slow
def test_the_passage_study_passes_and_fails_for_a_changed_prior(clone):
    root, env = clone
    study = root / "studies/p2s_report"
    call(study, "dvc", "repro", **env)
    assert "comparison.csv: within Monte Carlo error" in springrun(study, "audit", **env).text
    assert "Passage to spawner" in springrun(study, "audit", "--published", **env).text

    shutil.rmtree(root / ".springrun/downloads", ignore_errors=True)  # data/raw must do, as after `dvc pull`
    text = springrun(study, "audit", "data", "--results", "full", **env, SPRINGRUN_MIRROR=str(root / "empty")).text
    assert "data/adults.csv: identical" in text

    program = root / "stan/p2s.stan"
    program.write_text(program.read_text().replace("model {", "model {\n  mu ~ normal(0, 0.2);"))
    assert "p2s/parameters.csv: different" in springrun(study, "audit", "--seeds", "2", code=1, **env).text


@pytest.mark.real
@pytest.mark.slow
@pytest.mark.xdist_group("study")
def test_the_reports_study_passes(clone):
    """SPRINGRUN_AUDIT=stock_recruit audits that stage and all before it, which takes five minutes more."""
    root, env = clone
    study, stage = root / "studies/reports", os.environ.get("SPRINGRUN_AUDIT", "capture")
    call(study, "dvc", "repro", stage, **env)
    text = springrun(study, "audit", stage, "--seeds", "2", **env).text
    assert f"{stage}/parameters.csv: within Monte Carlo error" in text
