"""Commands that run stages."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from springrun.cli.arguments import Out, Words, split_words
from springrun.cli.tracked import compare as compare
from springrun.errors import SpringrunError
from springrun.workspace import Workspace, stage_folder

if TYPE_CHECKING:
    from filelock import BaseFileLock

    from springrun.config.schema import Config
    from springrun.pipeline.execute import Pipeline
    from springrun.results.stage import Stage


def run(
    words: Words = None,
    out: Out = None,
    verbose: Annotated[bool, typer.Option("--verbose", help="Print every stage's table, notes and cautions.")] = False,
) -> None:
    """Run stages and those they need, and log to MLflow.

    The stages are data, capture, spring_run, abundance, survival, jpe, p2s, stock_recruit, timing, forecast, egg and
    report, and any model of your own; hindcast runs only when named.

    \b
    springrun run dataset=latest
    springrun run abundance dataset=local dataset.path=inputs
    """
    from springrun.cli.output import err
    from springrun.config.compose import load_config
    from springrun.models.registry import check_overrides, default_stages, with_needs
    from springrun.pipeline.session import output_folder

    names, overrides = split_words(words)
    workspace = Workspace.find()
    config = load_config(*overrides)
    check_overrides(overrides, with_needs(names or default_stages(), config), config)  # so that it leaves no folder
    folder = output_folder(workspace, out)
    with holding(folder):
        failed = run_into(folder, names, overrides, config, workspace, brief=not (names or verbose))
        err.print(f"\nResults are in {folder}")
        _track(workspace, config, folder, skip_repeat=True)
    raise typer.Exit(failed)


def sweep(words: Words = None, out: Out = None) -> None:
    """Run every combination of key=a,b overrides under one parent run."""
    from springrun.cli.output import err
    from springrun.config.compose import expand_sweep, load_config
    from springrun.files import slug
    from springrun.models.registry import check_overrides, default_stages, with_needs
    from springrun.pipeline.session import new_record, output_folder

    names, overrides = split_words(words)
    workspace, combinations = Workspace.find(), expand_sweep(overrides)
    configs = [load_config(*combination) for combination in combinations]
    check_overrides(overrides, with_needs(names or default_stages(), configs[0]), configs[0])
    folder, failed = output_folder(workspace, out), False
    varied = [" ".join(item for item in combination if item not in overrides) for combination in combinations]
    members = [f"{at:02d}-{slug(label).split('.')[0]}" for at, label in enumerate(varied)]
    record = new_record(workspace, name=" ".join(["sweep", *names, *overrides]), overrides=overrides, members=members)
    if not (folder / "run.json").exists():  # an earlier command's stays until this one has results
        record.write(folder)
    for member, combination, config in zip(members, combinations, configs, strict=True):
        err.print(f"\n{' '.join(combination)}", style="bold")
        try:
            failed |= run_into(folder / member, names, combination, config, workspace)
            record.write(folder)
        except SpringrunError as error:  # the other combinations may be sound
            err.print(f"Error: {error}", style="red")
            failed = True
    err.print(f"\nResults are in {folder}. `springrun compare` ranks them.")
    _track(workspace, configs[0], folder)
    raise typer.Exit(failed)


def stage(name: str) -> None:
    """Run one stage from params.yaml into results/. DVC calls this."""
    from springrun.cli.output import progress_bar
    from springrun.config.compose import read_params
    from springrun.models.registry import all_stages, with_needs
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.session import open_runner
    from springrun.project.own_programs import check_watched
    from springrun.project.study import publish
    from springrun.results.folder import StageFolder

    workspace = Workspace.find()
    config = read_params(workspace.root / "params.yaml")
    with_needs([name], config)
    for need, wanted in all_stages()[name].needs_if.items():
        if wanted(config) and getattr(config.dvc, name) != f"results/{need}":
            raise SpringrunError(
                f"With these settings {name} needs {need}. In params.yaml, set dvc.{name} to results/{need}."
            )
    if name == "data" and config.dataset.extra and config.dvc.data != config.dataset.extra:
        raise SpringrunError("DVC must watch dataset.extra. In params.yaml, set dvc.data to the same folder.")
    check_watched(all_stages()[name], config, workspace)
    with _filling(workspace, name):
        pass  # waits for a `cache --fill` that runs beside this, so that nothing is fitted twice
    with progress_bar() as progress, open_runner(config, workspace, progress) as runner:
        pipeline = Pipeline(config, workspace.results, runner, workspace, raw=workspace.root / "data" / "raw")
        failed = _run_stages(pipeline, [all_stages()[name]], [name] if name in ("forecast", "report") else [])
    stored = StageFolder(stage_folder(workspace.results, name))
    if workspace.is_study:
        publish(stored, workspace.root)
    if not stored.manifest.skipped and not os.environ.get("SPRINGRUN_LOG_LATER"):
        _track(workspace, config, workspace.results, name)
    raise typer.Exit(failed)


def _filling(workspace: Workspace, stage: str) -> "BaseFileLock":
    """The lock that `cache --fill` holds until this stage is in the cache."""
    from filelock import FileLock

    return FileLock(workspace.cache / "filling" / f"{stage}.lock")


def fill_cache(workspace: Workspace) -> None:
    """DVC starts each stage in a process of its own, one at a time, which leaves cores idle."""
    from springrun.cli.output import err, progress_bar
    from springrun.config.compose import read_params
    from springrun.models.registry import with_needs
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.schedule import run_in_order
    from springrun.pipeline.session import open_runner
    from springrun.project.dvc_file import declared_stages

    config = read_params(workspace.root / "params.yaml")
    stages = with_needs(set(declared_stages(workspace.root / "dvc.yaml")) - {"report"}, config)  # it is never cached
    locks = {stage.name: _filling(workspace, stage.name) for stage in stages}
    with (
        ExitStack() as held,
        TemporaryDirectory() as scratch,
        progress_bar() as progress,
        open_runner(config, workspace, progress) as runner,
        closing(run_in_order(Pipeline(config, Path(scratch), runner, workspace), stages)) as results,
    ):
        for lock in locks.values():
            held.enter_context(lock)
        for folder, computed, _ in results:
            locks[folder.manifest.stage].release()
            err.print(f"{folder.manifest.stage}: {computed} jobs run")


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """One command at a time writes to a folder, so that their files never mix."""
    from filelock import FileLock, Timeout

    from springrun.cli.output import err

    lock = FileLock(folder / ".command.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        err.print(f"Another command is writing to {folder}. This one waits, and will then replace its results.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def run_into(
    folder: Path,
    names: list[str],
    overrides: list[str],
    config: "Config",
    workspace: Workspace,
    only: list["Stage"] | None = None,
    brief: bool = False,
) -> bool:
    """Run the named stages and those they need, and print their tables; or run `only` these, quietly."""
    from springrun.cli.output import progress_bar
    from springrun.models.registry import all_stages, default_stages, with_needs
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.session import labelling, new_record, open_runner

    stages = only or with_needs(names or default_stages(), config)
    inputs = str(Path(config.dataset.path).expanduser().resolve()) if config.dataset.name == "local" else None
    extra = str(Path(config.dataset.extra).expanduser().resolve()) if config.dataset.extra else None
    title, ran = " ".join(["run", *names, *overrides]), [item.name for item in stages]
    record = new_record(workspace, name=title, overrides=overrides, stages=ran, inputs=inputs, extra=extra)
    shown = [] if only else names or list(all_stages())
    with (
        labelling(folder, record) as finished,
        progress_bar() as progress,
        open_runner(config, workspace, progress) as runner,
    ):
        return _run_stages(Pipeline(config, folder, runner, workspace), stages, shown, brief, finished)


def _run_stages(
    pipeline: "Pipeline",
    stages: list["Stage"],
    shown: list[str],
    brief: bool = False,
    finished: Callable[[str], None] | None = None,
) -> bool:
    """True if any fit failed."""
    from springrun.cli.output import err, show_main_table, show_status
    from springrun.inference.engines import choose_engine
    from springrun.pipeline.programs import check_programs
    from springrun.pipeline.schedule import run_in_order

    for item in stages:
        check_programs(item, pipeline.config)
    if any("engine" in item.keys for item in stages):
        engine = choose_engine(pipeline.config.engine.name)
        err.print(f"Stan engine: {engine.name} {engine.version}")
    folders, first_model = [], next((item for item in stages if item.run), None)
    with closing(run_in_order(pipeline, stages)) as results:
        for item in stages:
            for notice in pipeline.notices(stages) if item is first_model else []:
                err.print(notice, style="yellow")
            try:
                folder, computed, reused = next(results)
            except KeyboardInterrupt:
                err.print(f"\nStopped in {item.name}. Finished fits are kept: run the same command again to resume.")
                raise
            folders.append(folder)
            if finished:
                finished(item.name)
            show_status(folder, computed, reused, brief and item.name != "data")
    if brief:
        ran = [folder.manifest.stage for folder in folders if not folder.manifest.skipped]
        shown = ["forecast", "report"] if "forecast" in ran else shown
    for folder in folders:
        if folder.manifest.stage in shown:
            show_main_table(folder)
    return any(folder.manifest.failures for folder in folders)


def _track(
    workspace: Workspace, config: "Config", folder: Path, only: str | None = None, skip_repeat: bool = False
) -> None:
    from springrun.cli.output import err
    from springrun.pipeline.session import git_commit
    from springrun.tracking.log import log_folders, mark_if_repeat
    from springrun.tracking.store import TrackingError

    if not config.tracking.enabled:
        return
    try:
        if skip_repeat and mark_if_repeat(workspace, config.tracking.experiment, folder):
            err.print("MLflow has these very results from an earlier run of this command, so it gets no new run.")
        else:
            log_folders(workspace, config.tracking.experiment, [folder], git_commit(workspace.root), only)
    except TrackingError as error:
        err.print(f"Not logged: {error}", style="yellow")
