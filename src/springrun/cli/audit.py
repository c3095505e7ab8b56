"""The audit command, and the one that keeps a study's README true."""

import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from springrun.cli.arguments import Words, split_words
from springrun.errors import SpringrunError
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from springrun.audit.stored import Finding
    from springrun.results.folder import StageFolder


def audit(
    words: Words = None,
    results: Annotated[Path | None, typer.Option(help="The result folder; by default results/.")] = None,
    hashes_only: Annotated[bool, typer.Option("--hashes-only", help="Do not recompute.")] = False,
    published: Annotated[
        bool, typer.Option("--published", help="Set the results beside the reports' tables instead.")
    ] = False,
    seeds: Annotated[
        int, typer.Option(min=2, help="Runs that measure Monte Carlo error. More make the test sharper.")
    ] = 4,
) -> None:
    """Check stored results against their hashes and a fresh computation, or against the reports.

    In a study, check the tables in git against a fresh computation from the publishers' files.
    """
    (names, overrides), workspace = split_words(words), Workspace.find()
    if workspace.is_study and not (results or hashes_only or published):
        raise typer.Exit(_show_findings(_of_study(workspace, names, overrides, seeds)))
    out = (results or workspace.results).resolve()
    folders = _stored(out, names)
    chosen = names or list(folders)
    if published:
        raise typer.Exit(_show_published({name: folders[name] for name in chosen}))
    findings = _of_folders(out, folders, [] if hashes_only else chosen, overrides, seeds)
    raise typer.Exit(_show_findings(findings))


def tables() -> None:
    """Rewrite the tables in a study's README from its results/."""
    from springrun.files import write_atomically
    from springrun.project.study import readme_text

    if not (workspace := Workspace.find()).is_study:
        raise SpringrunError("This is not a study. Run it in a folder under studies/.")
    write_atomically(workspace.root / "README.md", readme_text(workspace.root).encode())


def _stored(out: Path, names: list[str]) -> dict[str, "StageFolder"]:
    from springrun.models.registry import stage_folders

    folders = stage_folders(out)
    if not folders or (set(names) - set(folders)):
        missing = " or ".join(sorted(set(names) - set(folders))) or "results"
        raise SpringrunError(f"{out} holds no {missing}. Run `dvc repro` or `dvc pull`, or give --results.")
    return folders


def _of_study(workspace: Workspace, names: list[str], overrides: list[str], seeds: int) -> Iterator["Finding"]:
    from springrun.audit.stored import audit_study
    from springrun.cli.output import progress_bar
    from springrun.config.compose import load_config, read_params
    from springrun.models.registry import default_stages, with_needs
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.session import open_runner
    from springrun.project.study import Study

    if settings := [item for item in overrides if not item.startswith("executor")]:
        raise SpringrunError(f"A study is audited with its params.yaml, so {settings[0]} would have no effect.")
    config = read_params(workspace.root / "params.yaml")
    stages = with_needs(names or Study.read(workspace.root).stages or default_stages(), config)
    machine = load_config(*overrides) if overrides else config
    with (
        tempfile.TemporaryDirectory() as scratch,
        progress_bar() as progress,
        open_runner(machine, workspace, progress) as runner,
    ):
        pipeline = Pipeline(config, Path(scratch), runner, workspace, draw=False)
        yield from audit_study(workspace.root, names or [stage.name for stage in stages if stage.run], pipeline, seeds)


def _of_folders(
    out: Path, folders: dict[str, "StageFolder"], recomputed: list[str], overrides: list[str], seeds: int
) -> Iterator["Finding"]:
    from springrun.audit.stored import Finding, check_hashes, recompute, recorded_config
    from springrun.audit.table_diff import DIFFERENT
    from springrun.cli.output import progress_bar
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.session import open_runner

    workspace = Workspace.find()
    for name, folder in folders.items():
        config = recorded_config(out, folder, workspace, overrides)
        yield from check_hashes(out, folder, config)
        if name not in recomputed:
            continue
        with (
            tempfile.TemporaryDirectory() as scratch,
            progress_bar() as progress,
            open_runner(config, None, progress) as runner,
        ):
            pipeline = Pipeline(config, Path(scratch), runner, workspace, read_from=out, draw=False)
            try:
                findings = list(recompute(folder, pipeline, seeds))
            except SpringrunError as error:
                findings = [Finding(f"{name}: cannot be recomputed", DIFFERENT, (str(error),))]
        yield from findings


def _show_findings(findings: Iterable["Finding"]) -> bool:
    """True if anything differs."""
    from springrun.audit.table_diff import DIFFERENT
    from springrun.cli.output import say

    different = 0
    for finding in findings:
        say("\n    ".join([f"{finding.subject}: {finding.verdict}", *finding.details]))
        different += finding.verdict == DIFFERENT
    say(f"\n{different} differences." if different else "\nNo differences.")
    return bool(different)


def _show_published(folders: dict[str, "StageFolder"]) -> bool:
    """True if a figure has moved beyond its recorded gap."""
    from springrun.audit.published import MOVED, UNCHECKED, compare_with_reports, summary
    from springrun.cli.output import say, show

    rows = compare_with_reports(folders)
    for part in rows.partition_by("report", "table", maintain_order=True):
        title = "{report}, {table}".format(**part.row(0, named=True))
        if (checked := part.filter(part["verdict"] != UNCHECKED)).height:
            show(checked.select("item", "published", "ours", "gap", "verdict"), title)
        for verdict, reason in part.drop_nulls("reason").select("verdict", "reason").unique(maintain_order=True).rows():
            say(f"{title} {verdict}: {reason}")
    show(summary(rows), "Summary")
    return MOVED in rows["verdict"]
