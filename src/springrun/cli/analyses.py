"""Commands that answer one question: the forecast, a trial design, an audit."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from springrun.cli.arguments import Overrides, Words, split_words
from springrun.cli.forecast import forecast as forecast
from springrun.errors import SpringrunError
from springrun.workspace import Workspace


def design(
    site: Annotated[str, typer.Option(help="The trap.")],
    overrides: Overrides = None,
    cv: Annotated[float, typer.Option(min=0.01, max=2, help="The target CV of one trial.")] = 0.25,
    flow: Annotated[float | None, typer.Option(min=0, help="Flow in cfs; by default the stream's mean.")] = None,
    trials: Annotated[
        list[int] | None, typer.Option(help="Trials a season; repeat it. By default 5, 10 and 15.")
    ] = None,
    released: Annotated[int | None, typer.Option(min=1, help="Fish a trial; by default what the target needs.")] = None,
    seasons: Annotated[int, typer.Option(min=2, help="Seasons to simulate for each programme.")] = 60,
    out: Annotated[Path | None, typer.Option(help="Also write the two tables to this folder.")] = None,
) -> None:
    """Marked fish and trials needed for a target precision."""
    from springrun.cli.output import err, progress_bar, show
    from springrun.config.base import fold_name
    from springrun.config.compose import load_config
    from springrun.data.datasets import load_dataset
    from springrun.files import write_atomically
    from springrun.models.abundance.design import Question, design_trials
    from springrun.pipeline.session import open_runner
    from springrun.results.csv_tables import normalise, to_csv

    workspace, config = Workspace.find(), load_config(*overrides or [])
    question = Question(fold_name(site), cv, flow, tuple(trials or Question.trials), released, seasons)
    with progress_bar() as progress, open_runner(config, workspace, progress) as runner:
        result = design_trials(load_dataset(config, workspace).tables, question, config, runner)
    where = f"{question.site}{' (simulated data)' * (config.dataset.name == 'demo')}"
    titles = {
        "releases": (
            f"Fish to release at {where} for a CV of {cv:g}, at "
            f"{f'{flow:,.0f} cfs' if flow is not None else 'mean flow'}"
        ),
        "programmes": "The annual estimate, by number and timing of trials",
    }
    for name, frame in result.tables.items():
        show(frame.drop("site"), titles[name])
        if out:
            write_atomically(out / f"{name}.csv", to_csv(normalise(frame, rounded=True)))
    for warning in result.cautions + result.failures:
        err.print(f"Caution: {warning}", style="yellow")
    raise typer.Exit(bool(result.failures))


def audit(
    words: Words = None,
    results: Annotated[Path | None, typer.Option(help="The result folder; by default results/.")] = None,
    hashes_only: Annotated[bool, typer.Option("--hashes-only", help="Do not recompute.")] = False,
    published: Annotated[
        bool, typer.Option("--published", help="Set the results beside the reports' tables instead.")
    ] = False,
) -> None:
    """Check stored results against their hashes and a fresh computation, or against the reports."""
    from springrun.cli.output import progress_bar, say, show
    from springrun.pipeline import audit as auditing
    from springrun.pipeline.execute import Pipeline
    from springrun.pipeline.published import UNEXPLAINED, compare_with_reports, summary
    from springrun.pipeline.session import open_runner
    from springrun.pipeline.table_diff import DIFFERENT
    from springrun.results.folder import stage_folders

    (names, overrides), workspace = split_words(words), Workspace.find()
    out = (results or workspace.results).resolve()
    folders = stage_folders(out)
    if not folders or set(names) - set(folders):
        raise SpringrunError(
            f"{out} holds no {' or '.join(sorted(set(names) - set(folders))) or 'results'}. Run `dvc repro` "
            "or `dvc pull`, or give --results."
        )
    if published:
        rows = compare_with_reports({name: folder for name, folder in folders.items() if name in (names or folders)})
        for part in rows.partition_by("report", "table", maintain_order=True):
            checked = part.filter(part["verdict"] != "cannot be checked")
            if checked.height:
                show(
                    checked.select("item", "published", "ours", "verdict"),
                    "{report}, {table}".format(**part.row(0, named=True)),
                )
            for verdict, reason in (
                part.drop_nulls("reason").select("verdict", "reason").unique(maintain_order=True).iter_rows()
            ):
                say(f"{part['report'][0]}, {part['table'][0]} {verdict}: {reason}")
        show(summary(rows), "Summary")
        raise typer.Exit(UNEXPLAINED in rows["verdict"])

    different = 0
    for name, folder in folders.items():
        config = auditing.recorded_config(out, folder, workspace, overrides)
        findings = list(auditing.check_hashes(out, folder, config))
        if not hashes_only and name in (names or folders):
            with (
                tempfile.TemporaryDirectory() as scratch,
                progress_bar() as progress,
                open_runner(config, None, progress) as runner,
            ):
                try:
                    findings += auditing.recompute(
                        folder, Pipeline(config, Path(scratch), runner, workspace, read_from=out, draw=False)
                    )
                except SpringrunError as error:
                    findings.append(auditing.Finding(f"{name}: cannot be recomputed", DIFFERENT, (str(error),)))
        for finding in findings:
            say("\n    ".join([f"{finding.subject}: {finding.verdict}", *finding.details]))
        different += sum(finding.verdict == DIFFERENT for finding in findings)
    say(f"\n{different} differences." if different else "\nNo differences.")
    raise typer.Exit(bool(different))
