import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from benchmarks.simulated import spawner_record, trap_programme
from springrun.config.compose import load_config
from springrun.inference.programs import Program

ROOT = Path(__file__).parents[1]
LOCAL = ("dataset=local", "engine=embedded")
UNTRACKED = (*LOCAL, "tracking.enabled=false")
COMMAND = (sys.executable, "-m", "springrun")


def environment(**extra):
    return (
        os.environ
        | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "DVC_NO_ANALYTICS": "true"}
        | extra
    )


def call(cwd, *command, code=0, **env):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment(**env), capture_output=True, text=True, timeout=1800
    )
    done.text = done.stdout + done.stderr
    assert done.returncode == code, done.text
    assert "Traceback" not in done.text
    return done


def springrun(cwd, *words, **options):
    return call(cwd, *COMMAND, *words, **options)


def write_river(folder, sites=1, seasons=2):
    folder.mkdir(parents=True, exist_ok=True)
    tables, _ = trap_programme(np.random.default_rng(1), sites, seasons, trials=6)
    for name in ("catch", "trials"):
        tables[name].write_csv(folder / f"{name}.csv")


def write_spawners(folder):
    folder.mkdir(parents=True, exist_ok=True)
    tables = spawner_record(np.random.default_rng(1), 8, 2, 1.0)
    for name in ("outmigrants", "adults", "covariates"):
        tables[name].write_csv(folder / f"{name}.csv")


def write_variant(folder, name, *edits):
    """A copy of a packaged program with these (old, new) edits; by default, with one that changes nothing."""
    source = Program.named(name).source
    for old, new in edits or [("\nmodel {", "\nmodel {\n  target += 0;")]:
        assert old in source
        source = source.replace(old, new)
    (path := folder / f"own_{name}.stan").write_text(source)
    return path


def stage_bytes(out):
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in out.glob("[a-z]*/**/*") if path.is_file()}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)


@contextmanager
def background(cwd, *command, **env):
    process = psutil.Popen(
        list(map(str, command)), cwd=cwd, env=environment(**env), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            for member in [process, *process.children(recursive=True)]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            process.wait()


def assert_same_posterior(first, second, effective=300):
    """Means within 4.5 Monte Carlo SEs of each other, and SDs within a quarter."""
    first, second = np.ravel(first), np.ravel(second)
    assert abs(first.mean() - second.mean()) < 4.5 * np.sqrt((first.var() + second.var()) / effective)
    assert 0.75 < first.std() / second.std() < 1.33


def recipe_of(model, fitter, program=None, seed=1, shortcut=False, **changes):
    """A recipe for a model's default settings, under this fitter, and with this program in place of its own."""
    made = model.recipe(default_config(), seed, shortcut=False)
    program = program or made.program
    quick = model.shortcut_for(program) if shortcut else None
    return replace(made, fitter=fitter, program=program, shortcut=quick, **changes)


@cache
def default_config():
    return load_config("engine=embedded")


def under(config, fitter):
    """These settings with a fitter's engine and sampler."""
    engine = config.engine.model_copy(update={"name": fitter.engine.name})
    return config.model_copy(update={"engine": engine, "sampler": fitter.settings, "diagnostics": fitter.limits})
