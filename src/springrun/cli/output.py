"""Tables, notes and progress in the terminal."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import polars as pl
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn
from rich.table import Table

from springrun.cli.heartbeat import HEARTBEAT
from springrun.models.registry import all_stages
from springrun.results import csv_tables
from springrun.results.csv_tables import with_fish_rounded
from springrun.results.folder import StageFolder

# Markup is off, so that a user's text is never read as styling.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)
NOTES_SHOWN = 5
CAUTIONS_SHOWN = 3
LONG_TABLE = 40  # rows


def show(frame: pl.DataFrame, title: str = "", numbers: Sequence[str] = ("median",)) -> None:
    """Never wrapped or cut: a narrow terminal scrolls instead. `numbers` are columns of text that align as numbers."""
    if "convergence" in frame.columns and (frame["convergence"] == "ok").all():
        frame = frame.drop("convergence")
    frame = csv_tables.for_reading(frame)
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column in frame:
        table.add_column(
            column.name,
            justify="right" if column.dtype.is_numeric() or column.name in numbers else "left",
            no_wrap=True,
        )
    for row in frame.iter_rows(named=True):
        table.add_row(*(csv_tables.display(*cell) for cell in row.items()))
    out.print(f"\n{title}", style="bold", soft_wrap=True)
    Console(markup=False, highlight=False, emoji=False, width=400).print(table)


def say(text: str) -> None:
    out.print(text, soft_wrap=True)


def show_main_table(folder: StageFolder) -> None:
    manifest = folder.manifest
    if manifest.stage == "report":
        say(f"\nOpen {folder.path / 'report.html'}")
    main = all_stages()[manifest.stage].main
    if main is None or main.name not in manifest.tables:
        return
    frame, split, columns = folder.table(main.name), main.split_by, main.columns
    if manifest.stage in ("forecast", "jpe"):  # so that they read as the brief and the report do
        frame = with_fish_rounded(frame, of_fish=True)
    title = f"{manifest.stage}/{main.name}.csv"
    if manifest.simulated:
        title += " (simulated data)"
    if main.shorten and frame.height > LONG_TABLE:
        frame, kept = main.shorten(frame)
        title = f"{title}: {kept}"
    verdicts = folder.table("selection") if "selection" in manifest.tables else None
    for rows in frame.partition_by(split.split(), maintain_order=True) if split else [frame]:
        first = rows.row(0, named=True)
        labels = [first.get("site_name") if key == "site" else first[key] for key in split.split()]
        counted = {"all": ["all runs"], "spring": ["spring run"]}.get(first.get("run") or "", []) if split else []
        show(
            rows.select(c for c in columns.split() if c in rows.columns),
            ", ".join(map(str, [*labels, *counted, title])),
        )
        if verdicts is not None:
            own = verdicts.join(rows, on=split.split(), how="semi") if split else verdicts
            for words in own["in_words"]:
                say(words)


def show_status(folder: StageFolder, computed: int, reused: int, brief: bool = False) -> None:
    """`brief` leaves the notes, and all but the first cautions, to the report. Failures always show."""
    manifest = folder.manifest
    if manifest.skipped:
        err.print(f"{manifest.stage}: skipped, because {manifest.skipped}")
        return
    jobs = f" ({computed} jobs run, {reused} from the cache)" if computed or reused else ""
    err.print(f"{manifest.stage}: done{jobs}", style="green")
    notes = manifest.notes[: 0 if brief else NOTES_SHOWN]
    cautions = manifest.cautions[:CAUTIONS_SHOWN] if brief and manifest.stage != "forecast" else manifest.cautions
    for note in notes:
        err.print(f"  {note}", style="dim")
    for caution in cautions:
        err.print(f"  Caution: {caution}", style="yellow")
    unshown = {"notes": len(manifest.notes) - len(notes), "cautions": len(manifest.cautions) - len(cautions)}
    if rest := " and ".join(f"{count} more {kind}" for kind, count in unshown.items() if count):
        err.print(f"  ...and {rest} in {folder.path / 'manifest.json'}", style="dim")
    for failure in manifest.failures:
        err.print(f"  Failed: {failure}", style="red")


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False) as bar:
        tasks: dict[str, TaskID] = {}

        def update(label: str, done: int, total: int) -> None:
            batch = label.partition(": ")[0]  # the rest names the job that it is waiting for
            if batch not in tasks:
                tasks[batch] = bar.add_task(batch)
            bar.update(tasks[batch], description=label, completed=done, total=total)
            HEARTBEAT.under_way[batch] = f"{label} ({done} of {total} done)."
            if done == total:
                bar.remove_task(tasks.pop(batch))
                del HEARTBEAT.under_way[batch]

        try:
            yield update
        finally:
            HEARTBEAT.under_way.clear()
