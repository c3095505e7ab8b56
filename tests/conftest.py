import gc
import os
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("MLFLOW_TRACKING_URI", None)
if mirror := os.environ.get("SPRINGRUN_MIRROR"):
    os.environ["SPRINGRUN_MIRROR"] = str(Path(mirror).resolve())

import pytest
from filelock import FileLock
from hypothesis import settings

from springrun.config.compose import load_config
from springrun.data.datasets import load_dataset
from springrun.inference.sampling import Fitter
from springrun.jobs import OBJECTS_BETWEEN_COLLECTIONS
from springrun.jobs.runner import FitCache, Runner
from tests.helpers import springrun, write_river

gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)  # as the command does
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    for item in items:
        if "demo_run" in item.fixturenames:  # every stage, through the command line
            item.add_marker(pytest.mark.slow)
        if item.get_closest_marker("real") and not os.environ.get("SPRINGRUN_MIRROR"):
            item.add_marker(pytest.mark.skip(reason="needs the real data: set SPRINGRUN_MIRROR"))
        if item.get_closest_marker("slow") and not os.environ.get("SPRINGRUN_SLOW"):
            item.add_marker(pytest.mark.skip(reason="a whole-system test: set SPRINGRUN_SLOW=1"))


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder that all of xdist's workers share."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session")
def runner(shared):
    return Runner(cache=FitCache(shared / "fits"))


@pytest.fixture(scope="session")
def config():
    return load_config("engine=embedded")


@pytest.fixture(scope="session")
def fitter(config):
    return Fitter.of(config)


@pytest.fixture(scope="session")
def demo(config):
    return load_dataset(config).tables


@pytest.fixture(scope="session")
def demo_run(shared):
    """A workspace where every stage has run on the demo, cheaply, into outputs/demo."""
    root = shared / "demo workspace"
    with FileLock(shared / "demo.lock"):
        if not (root / "done").exists():
            root.mkdir(exist_ok=True)
            springrun(root, "run", "experiment=debug", "engine=embedded", "--out", "outputs/demo")
            (root / "done").touch()
    return root


@pytest.fixture
def river(tmp_path):
    """A folder with a small river's tables in inputs/."""
    write_river(tmp_path / "inputs")
    return tmp_path
