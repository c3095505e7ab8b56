"""Commands that look after a workspace."""

import math
from pathlib import Path
from typing import Annotated

import typer

from springrun.cli.arguments import Overrides
from springrun.cli.tracked import log as log
from springrun.cli.tracked import ui as ui
from springrun.workspace import Workspace


def check(
    path: Annotated[Path, typer.Argument(help="A folder of input tables, or one file.")], overrides: Overrides = None
) -> None:
    """List every problem in your tables, and the stages they support. With dataset=latest, as additions to it."""
    from springrun.cli.output import say, show
    from springrun.config.compose import load_config
    from springrun.data.calendar import Season
    from springrun.data.datasets import load_dataset
    from springrun.data.prepare.marked_fish import with_weeks_late
    from springrun.data.prepare.overlay import with_extra
    from springrun.data.problems import most_serious_first
    from springrun.data.reading.folder import read_folder, read_given
    from springrun.data.schemas import BY_DAY
    from springrun.models.registry import supported_stages

    config = load_config("dataset=local", *overrides or [], "++dataset.extra=.")
    season = Season.of(config.season)
    if config.dataset.name == "local":
        inputs = read_folder(path, config.dataset, season)
    else:
        beneath = load_dataset(config.model_copy(update={"dataset": config.dataset.model_copy(update={"extra": None})}))
        inputs = read_given(path, config.dataset, season, beneath.beneath)
        inputs.tables, counts = with_extra(beneath.tables, inputs.tables if inputs.sound else {}, season)
        inputs.notes += counts
    for problem in most_serious_first(inputs.problems):
        say(f"{'Warning' if problem.warning else 'Error'}: {problem}")
    if late := with_weeks_late(inputs.tables, season)["weeks_late"].gt(0).sum():
        inputs.notes.append(
            f"The fish of {late} trials passed after their week of release, and count for that later week."
        )
    for note in sorted(inputs.notes, key=lambda note: not note.startswith("Warning")):
        say(note)
    errors = sum(not problem.warning for problem in inputs.problems)
    read = {name: frame.height for name, frame in inputs.tables.items() if name not in BY_DAY}
    rows = ", ".join(f"{name} {count:,}" for name, count in read.items() if count)
    say(f"Rows read: {rows or 'none'}. Errors: {errors}. Warnings: {len(inputs.problems) - errors}.")
    show(supported_stages(inputs.tables, config), "Stages, once the errors are mended" if errors else "Stages")
    raise typer.Exit(bool(errors or not rows))


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Make a workspace for your own data. It never overwrites a file."""
    from springrun.project.scaffold import make_workspace

    for line in make_workspace(folder):
        typer.echo(line)
    typer.echo(
        f"Next, put your tables in {folder / 'inputs'}. In {folder}, run `springrun check inputs`, then `dvc repro`."
    )
    typer.echo(
        "The season is weeks 45 to 22 (5 November to 3 June). If your fish leave at another time, set `season` in "
        "conf/config.yaml and run `springrun sync`."
    )


def new(name: Annotated[str, typer.Argument(help="Such as growth.")]) -> None:
    """Start a wholly new model in the workspace: a Stan program, its Python, its settings and a sample table."""
    from springrun.project.new import make_model

    typer.echo("\n".join(make_model(Workspace.find(), name)))


def variant(
    group: Annotated[
        str, typer.Argument(help="capture, abundance, spring_run, survival, travel_time, stock_recruit, p2s or timing.")
    ],
    name: Annotated[str, typer.Argument(help="Such as heavy_tails.")],
    base: Annotated[
        str | None, typer.Option("--from", help="The group's option to start from, if not its default.")
    ] = None,
) -> None:
    """Start a model variant with its own Stan program. It never overwrites a file."""
    from springrun.project.new import make_variant

    typer.echo("\n".join(make_variant(Workspace.find(), group, name, base)))


def sync(
    overrides: Overrides = None,
    mend: Annotated[
        bool, typer.Option("--mend", help="Keep params.yaml, but quote its dates and have DVC watch its programs.")
    ] = False,
) -> None:
    """Write params.yaml from conf/ and overrides, for `dvc repro` and `dvc exp run`."""
    from springrun.config.compose import read_params
    from springrun.project.own_programs import watch_programs
    from springrun.project.sync import mend_params, sync_workspace

    workspace = Workspace.find()
    if not mend:
        typer.echo("\n".join(sync_workspace(workspace, overrides or [])))
        return
    if mend_params(workspace.root / "params.yaml"):
        typer.echo("The dates in params.yaml now have quotes.")
    watch_programs(workspace, read_params(workspace.root / "params.yaml"))


def cache(
    prune: Annotated[bool, typer.Option("--prune", help="Remove entries: all, or those beyond a limit.")] = False,
    max_mb: Annotated[
        float | None, typer.Option(min=0, help="Prune to this size, keeping the most recently used.")
    ] = None,
    max_days: Annotated[float | None, typer.Option(min=0, help="Prune entries unused for this long.")] = None,
    fill: Annotated[
        bool, typer.Option("--fill", help="Work out every stage of dvc.yaml at once, so that `dvc repro` need not.")
    ] = False,
) -> None:
    """Measure, prune or fill the fit cache."""
    from springrun.cli.runs import fill_cache
    from springrun.data.sources.r_files import CONVERTED
    from springrun.jobs.runner import FitCache

    if fill:
        fill_cache(Workspace.find())
    fits = FitCache(Workspace.find().cache / "fits")
    if prune or max_mb is not None or max_days is not None:
        everything = max_mb is None and max_days is None
        size = 0 if everything else math.inf if max_mb is None else 1e6 * max_mb
        count, freed = fits.prune(size, math.inf if max_days is None else max_days)
        for converted in Workspace.find().cache.glob(f"downloads/{CONVERTED}*") if everything else []:
            converted.unlink(missing_ok=True)
        typer.echo(f"Removed {count:,} entries, {freed / 1e6:,.1f} MB.")
    entries = fits.entries()
    typer.echo(f"{fits.folder} holds {len(entries):,} entries, {sum(size for _, size, _ in entries) / 1e6:,.1f} MB.")


def doctor() -> None:
    """Say what is installed and what is missing, and how to mend it."""
    from springrun.project.doctor import examine

    findings = list(examine(Workspace.find()))
    for status, subject, detail in findings:
        typer.echo(f"{status:8} {subject}: {detail}")
    raise typer.Exit(any(status == "MISSING" for status, _, _ in findings))
