"""The command that remakes a report's tables and figures."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from springrun.cli.arguments import Out, Overrides
from springrun.errors import SpringrunError
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from springrun.pipeline.execute import Pipeline
    from springrun.results.folder import StageFolder


def export(
    report: Annotated[str, typer.Argument(help="trap, stock_recruit, timing, p2s, egg or all.")],
    overrides: Overrides = None,
    out: Out = None,
    site: Annotated[str | None, typer.Option(help="The trap or stream of the example figures.")] = None,
    season: Annotated[int | None, typer.Option(help="The run year of the example figures.")] = None,
    figure: Annotated[
        list[str] | None, typer.Option(help="Make only this figure, by its number. It may be repeated.")
    ] = None,
    svg: Annotated[bool, typer.Option("--svg", help="Write SVG in place of PDF.")] = False,
    results: Annotated[Path | None, typer.Option(help="Take stored results from this folder, and fit nothing.")] = None,
) -> None:
    """Write our version of a report's numbered tables and figures, with an index page.

    \b
    springrun export trap dataset=reports --site ubc --season 2009
    """
    from springrun.cli.output import err, progress_bar
    from springrun.config.compose import load_config
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.session import open_runner, output_folder
    from springrun.report.export import build

    reports, workspace, config = build.chosen_reports(report), Workspace.find(), load_config(*overrides or [])
    if figure and report == build.ALL:
        raise SpringrunError("--figure needs one report, since each numbers its own.")
    if results and overrides:
        raise SpringrunError("Give --results or overrides, not both: stored results keep their own settings.")
    stages, failed = [stage for own in reports for stage in own.stages], False
    with (
        TemporaryDirectory() as scratch,
        progress_bar() as progress,
        open_runner(config, workspace, progress) as runner,
    ):
        pipeline = Pipeline(config, Path(scratch), runner, workspace, draw=False)
        if not results:  # so that a mistyped site or season is refused before any fit
            build.source_of(_run(pipeline, ["data"]), site, season)
        source = build.source_of(_stored(results, stages) if results else _run(pipeline, stages), site, season)
        made = {own.name: build.export(own, source, runner, "svg" if svg else "pdf", figure) for own in reports}
        failed = any(folder.manifest.failures for folder in source.folders.values())
    folder = output_folder(workspace, out)
    for name, done in made.items():
        _write(folder / name if report == build.ALL else folder, done.files)
        figures = sum(file.endswith(".png") for file in done.files)
        err.print(
            f"{name}: {len(done.tables)} tables and {figures} figures. {len(done.not_made)} are listed as not made."
        )
        for stem in done.not_made if figure else done.failed:
            err.print(f"  {stem}: {done.not_made[stem]}", style="red")
            failed = True
    if report == build.ALL:
        _write(folder, {build.INDEX: build.index_of_all(reports)})
    err.print(f"Open {folder / build.INDEX}")
    raise typer.Exit(failed)


def _run(pipeline: "Pipeline", stages: list[str]) -> dict[str, "StageFolder"]:
    from springrun.cli.output import err
    from springrun.models.registry import with_needs
    from springrun.pipeline.schedule import run_in_order

    with closing(run_in_order(pipeline, with_needs(stages, pipeline.config))) as ran:
        folders = {folder.manifest.stage: folder for folder, _, _ in ran}
    for failure in (line for folder in folders.values() for line in folder.manifest.failures):
        err.print(f"Failed: {failure}", style="red")
    return folders


def _stored(results: Path, stages: list[str]) -> dict[str, "StageFolder"]:
    from springrun.models.registry import stage_folders

    folders = stage_folders(results.resolve())
    if missing := [stage for stage in ("data", *stages) if stage not in folders]:
        raise SpringrunError(
            f"{results} holds no results of {', '.join(missing)}. Run those stages, or leave out --results."
        )
    return folders


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    """An earlier export's files go, so that none of them passes for this one's."""
    from springrun.files import write_atomically
    from springrun.report.export.build import INDEX, OURS

    earlier = (folder / INDEX).is_file() and b"Made by springrun" in (folder / INDEX).read_bytes()
    for name, content in files.items():
        write_atomically(folder / name, content)
    for path in list(folder.iterdir()) if earlier else []:
        if OURS.fullmatch(path.name) and path.name not in files:
            path.unlink()
