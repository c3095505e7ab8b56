"""Stages that run together behave as if they had run in order."""

import os
import threading
import time
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path

import pytest

from springrun.errors import SpringrunError
from springrun.jobs.executors import LocalWorkers
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.pipeline.schedule import run_in_order
from springrun.results.stage import Stage


@dataclass
class Scripted:
    """A pipeline whose stages are given its runner, and whose folders are what they return."""

    runner: Runner
    config: None = None
    finished: list = field(default_factory=list)

    def head_start(self, stage):
        stage.head_start(self.runner)

    def run(self, stage):
        outcome = stage.run(self.runner)
        self.finished.append(stage.name)
        return outcome


@pytest.fixture
def pipeline():
    with closing(LocalWorkers(2)) as workers:
        yield Scripted(Runner(workers))


def stage(name, work, *needs):
    return Stage(name, work, (), (), needs)


def wait_for(name):
    while not Path(name).exists():
        time.sleep(0.01)


def touch(name):
    Path(name).touch()


def until(path):
    """Work that waits, in a worker, for a file."""
    return lambda runner: runner.run("", {"waited": Job(wait_for, str(path))})


def test_a_stage_runs_while_another_waits_but_never_before_those_it_needs(pipeline, tmp_path):
    stages = [
        stage("slow", until(tmp_path / "go")),
        stage("after slow", lambda runner: runner.run("", {n: Job(pow, 2, n) for n in range(3)}), "slow"),
        stage("apart", lambda _: (tmp_path / "go").touch()),
    ]
    results = list(run_in_order(pipeline, stages))
    assert pipeline.finished == ["apart", "slow", "after slow"]
    assert [result.computed for result in results] == [1, 3, 0] and results[1].folder[0] == {0: 1, 1: 2, 2: 4}


def test_a_head_start_does_not_wait_for_the_stages_needed_and_its_jobs_count_as_the_stages_own(pipeline, tmp_path):
    def let_go(runner):
        runner.run("", {"touch": Job(touch, str(tmp_path / "go"))})

    early = replace(stage("early", lambda runner: runner.run("", {1: Job(pow, 2, 1)}), "slow"), head_start=let_go)
    results = list(run_in_order(pipeline, [stage("slow", until(tmp_path / "go")), early]))
    assert pipeline.finished == ["slow", "early"] and [result.computed for result in results] == [1, 2]


def test_an_error_comes_in_its_place_and_calls_off_the_later_stages(pipeline, tmp_path):
    def refuse(_):
        (tmp_path / "go").touch()
        raise SpringrunError("bad input")

    stages = [stage("first", until(tmp_path / "go")), stage("bad", refuse), stage("endless", until(tmp_path / "never"))]
    threads, results = threading.active_count(), run_in_order(pipeline, stages)
    assert next(results).folder == ({"waited": None}, {})
    with pytest.raises(SpringrunError, match="bad input"):
        next(results)
    pipeline.runner.executor.close()
    assert pipeline.finished == ["first"] and threading.active_count() <= threads


def test_a_job_that_kills_its_worker_is_not_blamed_on_another_stage(pipeline):
    sound = {n: Job(time.sleep, 0.2 + n / 100) for n in range(4)}
    stages = [
        stage("sound", lambda runner: runner.run("", sound)),
        stage("fatal", lambda runner: runner.run("", {"dies": Job(os._exit, 1), "fine": Job(pow, 2, 3)})),
        stage("also sound", lambda runner: runner.run("", sound)),
    ]
    first, fatal, last = (result.folder for result in run_in_order(pipeline, stages))
    assert first == last == (dict.fromkeys(sound), {})
    assert fatal == ({"fine": 8}, {"dies": "the worker process died"})
