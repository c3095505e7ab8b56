"""Compiled loops give the same bytes however they were come by, and are never stale."""

import shutil
import sys

import pytest

from tests.helpers import ROOT, call

pytestmark = pytest.mark.slow
FITS = """
import hashlib, numpy as np
from springrun import load_config
from springrun.config.models import TimingModel
from springrun.models.abundance.fast import gibbs
from springrun.models.timing.model import fit_hyperparameters, recipe_for
from tests import cases

recipe = recipe_for(load_config("engine=embedded", "sampler=quick", "sampler.retries=0"), 1)
timing = fit_hyperparameters(recipe, cases.timing_series(4), cases.AXIS, TimingModel())
season = gibbs.sample(cases.season(50), 20, np.random.default_rng(1))
print(hashlib.sha256(timing.chains["rho"].tobytes() + season["log_abundance"].tobytes()).hexdigest())
"""
LOOP = """
import numpy as np
from springrun.inference.compiling import entry_point, exp

@entry_point
def fill(values):
    values[0] = exp(values[0])

values = np.ones(1, np.float32)
fill(values)
print(round(float(values[0]), 2))
"""


def test_fresh_and_cached_code_give_the_same_bytes(tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    fresh, cached = (call(tmp_path, sys.executable, "-c", FITS, **env).stdout for _ in range(2))
    assert fresh == cached and list(tmp_path.rglob("*.nbc"))


def test_a_damaged_blocked_or_outdated_cache_is_rebuilt(tmp_path):
    source, cache = shutil.copytree(ROOT / "src", tmp_path / "src"), tmp_path / "numba"
    (tmp_path / "loop.py").write_text(LOOP)

    def result():
        env = {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(source), "SPRINGRUN_CACHE": str(tmp_path / "own")}
        return float(call(tmp_path, sys.executable, "loop.py", **env).stdout)

    assert result() == 2.72
    for file in cache.rglob("*.nb[ic]"):
        file.write_bytes(file.read_bytes()[:50])
    assert result() == 2.72
    series = source / "springrun/inference/compiling.py"  # which Numba itself would not watch
    series.write_text(series.read_text().replace("return power_of_two * (", "return 2 * power_of_two * ("))
    assert result() == 5.44
    shutil.rmtree(cache)
    cache.touch()  # unlike a read-only folder, this stops root too
    assert result() == 5.44 and list((tmp_path / "own").rglob("*.nbc"))
