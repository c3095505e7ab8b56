"""Running several stages. While one sums up its fits, another's keep the workers busy."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

from springrun.jobs.executors import LocalWorkers, Turns
from springrun.pipeline.execute import Pipeline
from springrun.results.folder import StageFolder
from springrun.results.stage import Stage

POLL_S = 0.2  # polars' signal handler stops Ctrl-C from ending an endless wait


class Finished(NamedTuple):
    folder: StageFolder
    computed: int  # jobs
    reused: int


def run_in_order(pipeline: Pipeline, stages: Sequence[Stage]) -> Generator[Finished, None, None]:
    """Gives each stage's result, or raises its error, in the order given, whatever the order of work. Close it."""
    workers, models = pipeline.runner.executor, [stage for stage in stages if stage.run]
    if not isinstance(workers, LocalWorkers) or workers.workers < 2 or len(models) < 2:
        yield from (_run(pipeline, stage) for stage in stages)
        return
    first = stages.index(models[0])
    yield from (_run(pipeline, stage) for stage in stages[:first])  # the data
    yield from _run_together(pipeline, models, workers)
    yield from (_run(pipeline, stage) for stage in stages[first + len(models) :])  # the report


def _counting_afresh(pipeline: Pipeline) -> Pipeline:
    return replace(pipeline, runner=replace(pipeline.runner, computed=0, reused=0))


def _run(pipeline: Pipeline, stage: Stage, computed_before: int = 0) -> Finished:
    own = _counting_afresh(pipeline)
    folder = own.run(stage)
    return Finished(folder, computed_before + own.runner.computed, own.runner.reused)


def _run_together(pipeline: Pipeline, stages: Sequence[Stage], workers: LocalWorkers) -> Iterator[Finished]:
    import stanli  # noqa: F401 - it can sample only in the thread that loaded it, which must be the one that lasts

    turns, started = Turns(), dict[str, Future[Finished]]()
    with workers.shared(turns), ThreadPoolExecutor(len(stages)) as threads:
        try:
            for stage in stages:
                started[stage.name] = threads.submit(_run_when_ready, pipeline, stage, dict(started), turns)
            for future in started.values():
                while not future.done():
                    wait([future], POLL_S)
                yield future.result()
        finally:
            turns.call_off()


def _run_when_ready(
    pipeline: Pipeline, stage: Stage, earlier: Mapping[str, Future[Finished]], turns: Turns
) -> Finished:
    early = _counting_afresh(pipeline)
    if stage.head_start:
        with turns.taken():
            early.head_start(stage)
    for name in set(stage.upstream(pipeline.config)) & set(earlier):
        earlier[name].result()
    with turns.taken():
        return _run(pipeline, stage, early.runner.computed)
