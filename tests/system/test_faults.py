import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from springrun.errors import SpringrunError
from springrun.jobs.executors import DaskCluster
from springrun.jobs.job import Job
from tests.helpers import (
    COMMAND,
    LOCAL,
    UNTRACKED,
    background,
    call,
    environment,
    free_port,
    listening,
    springrun,
    stage_bytes,
    wait_until,
    write_river,
)
from tests.system.test_commands import logged

pytestmark = [
    pytest.mark.slow,
    pytest.mark.xdist_group("faults"),
    pytest.mark.skipif(os.name == "nt", reason="uses POSIX signals and limits"),
]
RUN = ("run", "abundance", *UNTRACKED, "--out", "out")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("finished")
    write_river(root / "inputs", seasons=10)
    springrun(root, *RUN)
    return root


@pytest.fixture
def fresh(tmp_path, finished):
    shutil.copytree(finished / "inputs", tmp_path / "inputs")
    return tmp_path


def cached(root):
    return len(list(root.glob(".springrun/fits/*/[!.]*")))


def gone(processes):
    def running(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(running, processes))


def test_ctrl_c_does_not_wait_for_fits_and_leaves_no_process(fresh):
    endless = [*COMMAND, *RUN, "abundance.sweeps=100000"]
    process = psutil.Popen(
        endless,
        cwd=fresh,
        env=environment(),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_until((fresh / "out/capture/manifest.json").exists)
        family = process.children(recursive=True)
        busy = sum(member.cpu_times().user for member in family)
        wait_until(lambda: sum(member.cpu_times().user for member in family) > busy + 1)
        os.killpg(process.pid, signal.SIGINT)
        _, text = process.communicate(timeout=60)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130 and "Traceback" not in text and "again to resume" in text and len(family) >= 2
    wait_until(lambda: gone(family), 30)


def test_after_kills_a_rerun_resumes_to_the_same_bytes(fresh, finished):
    for moment in ((fresh / "out/data").exists, lambda: cached(fresh) >= 1, lambda: cached(fresh) >= 8):
        with background(fresh, *COMMAND, *RUN) as process:
            wait_until(moment)
            family = process.children(recursive=True)
            process.kill()
        wait_until(lambda family=family: gone(family), 30)
    (fresh / "out/.abundance.partial").mkdir(exist_ok=True)  # as a kill while writing leaves it
    (fresh / "out/.abundance.partial/stale.csv").touch()
    assert "capture: done (0 jobs run" in springrun(fresh, *RUN).text
    assert stage_bytes(fresh / "out") == stage_bytes(finished / "out")


def test_a_full_or_read_only_disk_leaves_earlier_results_whole(finished, tmp_path):
    root = shutil.copytree(finished, tmp_path / "copy")
    small_files = (
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100_000,) * 2); from springrun.cli.app "
        "import main; main()"
    )
    assert "Earlier results are unharmed" in call(root, sys.executable, "-c", small_files, *RUN, code=1).text
    (root / "out").chmod(0o555)
    unprivileged = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()
    assert "Permission denied" in call(root, *unprivileged, *COMMAND, *RUN, code=1).text
    (root / "out").chmod(0o755)
    assert stage_bytes(root / "out") == stage_bytes(finished / "out")


def test_two_commands_at_once(fresh, finished):
    command = (*COMMAND, "run", "abundance", *LOCAL)
    with background(fresh, *command) as first, background(fresh, *command) as second:
        assert first.wait(300) == second.wait(300) == 0
    assert [stage_bytes(out) == stage_bytes(finished / "out") for out in (fresh / "outputs").iterdir()] == [True, True]
    assert len(logged(fresh, "command")) == 2 and cached(fresh) == cached(finished)
    assert "holds 0 entries" in springrun(fresh, "cache", "--prune").text


def test_dask_gives_the_same_bytes_when_a_worker_is_killed(fresh, finished, tmp_path_factory):
    port, elsewhere = free_port(), tmp_path_factory.mktemp("workers")
    address, loopback = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    worker = (sys.executable, "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny", *loopback)
    with (
        background(elsewhere, sys.executable, "-m", "dask", "scheduler", "--port", port, *loopback),
        background(elsewhere, *worker) as doomed,
        background(elsewhere, *worker),
    ):
        wait_until(lambda: listening(port))
        with background(fresh, *COMMAND, *RUN, "executor=dask", f"executor.address={address}") as run:
            wait_until(lambda: cached(fresh) >= 6 or run.poll() is not None)
            doomed.kill()
            assert cached(fresh) < cached(finished)
            assert run.wait(300) == 0
    assert stage_bytes(fresh / "out") == stage_bytes(finished / "out") and not list(elsewhere.glob(".springrun"))


def test_dask_gives_up_once_its_last_worker_has_left(capsys):
    import distributed

    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(processes=False, protocol="tcp://", **settings) as cluster:
        executor = DaskCluster(cluster.scheduler_address, patience_s=1)
        cluster.scale(0)
        wait_until(lambda: not cluster.scheduler.workers)
        with closing(executor), pytest.raises(SpringrunError, match="No Dask worker came in 1 s"):
            list(executor.run({"key": Job(print)}))
    assert "The last Dask worker has left" in capsys.readouterr().err


def test_a_team_server_that_is_down_gets_the_run_later(finished, tmp_path):
    import requests

    root, port = shutil.copytree(finished, tmp_path / "copy"), free_port()
    team = {"MLFLOW_TRACKING_URI": f"http://127.0.0.1:{port}", "NO_PROXY": "127.0.0.1"}
    assert "Not logged" in springrun(root, "run", "abundance", *LOCAL, **team).text
    server = (
        "server",
        "--host",
        "127.0.0.1",
        "--port",
        port,
        "--workers",
        "1",
        "--backend-store-uri",
        "sqlite:///team.db",
    )
    with background(
        tmp_path,
        sys.executable,
        "-m",
        "mlflow",
        *server,
        MLFLOW_DISABLE_TELEMETRY="true",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    ):
        wait_until(lambda: listening(port))
        assert "Logged 1 new" in springrun(root, "log", **team).text
        (run,) = requests.post(
            f"{team['MLFLOW_TRACKING_URI']}/api/2.0/mlflow/runs/search", json={"experiment_ids": ["1"]}, timeout=30
        ).json()["runs"]
    assert "local/catch" in [item["dataset"]["name"] for item in run["inputs"]["dataset_inputs"]]
    assert list(tmp_path.glob("mlartifacts/**/annual.csv")) and not (root / "mlruns/mlflow.db").exists()
