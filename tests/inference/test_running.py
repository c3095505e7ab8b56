import os
import shutil
import sys
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from springrun.cli import heartbeat
from springrun.cli.output import progress_bar
from springrun.code_graph import imported_files
from springrun.errors import SpringrunError
from springrun.inference import engines
from springrun.inference.engines import choose_engine
from springrun.inference.programs import Program
from springrun.inference.sampling import FitName
from springrun.jobs.executors import LocalWorkers
from springrun.jobs.job import Job
from springrun.jobs.runner import FitCache, Runner
from springrun.workspace import PACKAGE
from tests.helpers import ROOT, call, wait_until


def test_keys_follow_content_and_includes(tmp_path):
    (tmp_path / "m.stan").write_text("model {\n  #include part.stan\n}")
    keys = []
    for text in ("x ~ normal(0, 1);", "x ~ normal(0, 2);", "x ~ normal(0, 1);"):
        (tmp_path / "part.stan").write_text(text)
        keys.append(Job(print, Program.read(tmp_path / "m.stan"), np.arange(3)).key())
    assert keys[0] == keys[2] != keys[1]
    assert Job(print, ["a", "b"]).key() != Job(print, ["a"], "b").key()


def test_a_key_covers_the_code_of_settings_and_of_imports_inside_functions():
    files = {path.relative_to(PACKAGE).as_posix() for path in imported_files("springrun.models.abundance.model")}
    assert {"config/models.py", "config/priors.py", "models/abundance/fast/compiled.py"} <= files
    assert not [file for file in files if file.startswith(("cli/", "report/", "models/timing/"))]


def test_an_edit_to_the_code_of_settings_changes_a_key(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "src/springrun")
    shutil.copytree(ROOT / "conf", tmp_path / "conf")
    script = (
        "from springrun import load_config; from springrun.jobs.job import Job;"
        "print(Job(print, load_config().capture).key())"
    )

    def key():
        return call(tmp_path, sys.executable, "-c", script, PYTHONPATH=str(tmp_path / "src")).stdout

    before, settings = key(), tmp_path / "src/springrun/config/models.py"
    settings.write_text(settings.read_text().replace("self.drift and self.year_effects", "self.drift"))
    assert key() != before


def test_a_damaged_entry_is_recomputed(tmp_path):
    runner, jobs = Runner(cache=FitCache(tmp_path)), {"x": Job(pow, 2, 10)}
    assert runner.run("", jobs) == runner.run("", jobs) == ({"x": 1024}, {})
    assert (runner.computed, runner.reused) == (1, 1)
    ((_, _, path),) = runner.cache.entries()
    path.write_bytes(path.read_bytes()[:-2] + b"!!")
    assert runner.run("", jobs)[0] == {"x": 1024} and runner.computed == 2


def test_pruning_keeps_what_was_used_last(tmp_path):
    cache = FitCache(tmp_path)
    for age, key in enumerate(("aa1", "bb2", "cc3")):
        cache.put(key, b"x" * 68)
        os.utime(tmp_path / key[:2] / key, (1e9 - age,) * 2)
    assert cache.get("cc3")
    assert cache.prune(max_bytes=200, max_days=np.inf) == (1, 100)
    assert cache.prune(max_bytes=np.inf, max_days=1) == (1, 100)
    assert [path.name for _, _, path in cache.entries()] == ["cc3"]


def test_a_job_that_raises_or_kills_its_worker_loses_no_other():
    jobs = {"dies": Job(os._exit, 1), "raises": Job(divmod, 1, 0), "fine": Job(pow, 2, 3)}
    with closing(LocalWorkers(2)) as workers:
        done, failed = Runner(workers).run("", jobs)
    assert done == {"fine": 8}
    assert "died" in failed["dies"] and "ZeroDivisionError" in failed["raises"]


@dataclass
class Scripted:
    """An engine whose chains have the given fault on each call in turn."""

    faults: list
    asked: list = field(default_factory=list)

    def sample(self, request):
        self.asked.append(settings := request.settings)
        fault, x = (
            self.faults.pop(0),
            np.random.default_rng(request.seed).standard_normal((settings.chains, settings.draws)),
        )
        if fault == "sticky":
            x = np.repeat(x, 9, axis=1)[:, : settings.draws]
        return {
            "x": x + np.arange(len(x))[:, None] * (fault == "stuck"),
            "lp__": x,
            "divergent__": 0 * x + (fault == "diverges"),
        }


def test_each_failure_gets_its_own_retry(fitter):
    engine = Scripted(["diverges", "sticky", None])
    fit = replace(fitter, engine=engine).sample(Program("any", ""), {}, 1, ["x"])
    assert (fit.diagnostics.verdict, fit.diagnostics.attempts) == ("ok", 3)
    assert engine.asked[1].adapt_delta > engine.asked[0].adapt_delta
    assert len(fit.chains["x"]) == 4 + engine.asked[2].chains


def test_chains_are_added_only_while_that_helps(fitter):
    engine = Scripted(["sticky", "stuck", None])
    fit = replace(fitter, engine=engine).sample(Program("any", ""), {}, 1, ["x"])
    assert (fit.diagnostics.verdict, len(fit.chains["x"])) == ("ok", 4)
    assert engine.asked[2].adapt_delta > engine.asked[1].adapt_delta == engine.asked[0].adapt_delta


def test_a_fit_that_never_passes_is_flagged(fitter):
    engine = Scripted(["stuck"] * 4)
    assert (
        replace(fitter, engine=engine).sample(Program("any", ""), {}, 1, ["x"]).diagnostics.verdict == "not converged"
    )
    assert [settings.draws for settings in engine.asked] == [600, 1800, 5400, 16200]


def test_a_missing_cmdstan_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "nowhere"))
    assert choose_engine("auto").name == "embedded"
    with pytest.raises(SpringrunError, match="conda-forge cmdstan"):
        choose_engine("cmdstan")


@pytest.mark.parametrize(("version", "too_old"), [("2.9", True), ("2.36", True), ("2.37", False), ("3.0", False)])
def test_an_old_cmdstan_is_refused_before_any_fit(monkeypatch, version, too_old):
    monkeypatch.setattr(engines, "find_cmdstan", lambda: engines.CmdStan(version))
    monkeypatch.setattr(engines, "compile_fault", engines.compile_fault.__wrapped__)  # without its memory
    monkeypatch.setattr(engines.CmdStan, "executable", lambda *_: None)
    assert choose_engine("auto").name == ("embedded" if too_old else "cmdstan")
    if too_old:
        with pytest.raises(SpringrunError, match=r"need 2\.37 or later"):
            choose_engine("cmdstan")


@pytest.mark.parametrize("is_long", [True, False])
def test_only_a_long_fit_shows_its_progress_and_its_retries(fitter, monkeypatch, capsys, is_long):
    monkeypatch.setattr(engines, "QUIET_SECONDS", 0 if is_long else np.inf)
    fitter.sample(Program("normal", "parameters { real x; } model { x ~ std_normal(); }"), {}, 1, ["x"])
    replace(fitter, engine=Scripted(["diverges", None])).sample(Program("any", ""), {}, 1, ["x"])
    printed, said = capsys.readouterr()
    expected = ["100% of this attempt", "attempt 1 failed its checks: 2400 divergences. Retrying with 4 new chains"]
    assert not printed and [words in said for words in expected] == [is_long, is_long]


def sample_a_normal(fitter):
    return fitter.sample(Program("normal", "parameters { real x; } model { x ~ std_normal(); }"), {}, 1, ["x"]).chains


def test_a_long_fit_names_its_site_and_the_name_is_no_part_of_its_key(fitter, monkeypatch, capsys):
    monkeypatch.setattr(engines, "QUIET_SECONDS", 0)
    job = Job(sample_a_normal, fitter)
    key = job.key()
    Runner().run("Capture probability", {("eye riffle", "capture"): job})
    assert "Capture probability: eye riffle, capture. Fitting " in capsys.readouterr().err and job.key() == key
    sample_a_normal(fitter)
    assert "eye riffle" not in capsys.readouterr().err


def test_a_long_step_says_which_site_it_is_on_and_how_far_it_has_come(monkeypatch, capsys):
    monkeypatch.setattr(heartbeat, "INTERVAL_S", 0.01)
    said = []

    def has_said(words):
        said.append(capsys.readouterr().err)
        return words in "".join(said)

    def follow(label, done, total):
        progress(label, done, total)
        if done == 1:
            wait_until(lambda: has_said("Timing: birch, lag1 (1 of 2 done)."))

    jobs = {FitName(site, "lag1"): Job(len, site * at) for at, site in enumerate(["alder", "birch"])}
    heartbeat.HEARTBEAT.start()
    try:
        wait_until(lambda: has_said("Still working"))  # with no jobs under way, too
        with progress_bar() as progress:
            Runner(progress=follow).run("Timing", jobs)
            assert not heartbeat.HEARTBEAT.under_way
    finally:
        heartbeat.HEARTBEAT.stop()
    assert has_said("birch")
