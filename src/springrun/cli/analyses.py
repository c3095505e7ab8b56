"""The command that plans field work."""

from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from springrun.cli.arguments import Overrides
from springrun.cli.audit import audit as audit
from springrun.cli.forecast import AsOf, dated, run_forecast
from springrun.cli.forecast import forecast as forecast
from springrun.errors import SpringrunError, suggest
from springrun.workspace import Workspace


def design(
    site: Annotated[str | None, typer.Option(help="The trap. Without one, it ranks the field work at all.")] = None,
    overrides: Overrides = None,
    cv: Annotated[float, typer.Option(min=0.01, max=2, help="The target CV of one trial.")] = 0.25,
    flow: Annotated[float | None, typer.Option(min=0, help="Flow in cfs; by default the stream's mean.")] = None,
    trials: Annotated[
        list[int] | None, typer.Option(help="Trials a season; repeat it. By default 5, 10 and 15.")
    ] = None,
    released: Annotated[int | None, typer.Option(min=1, help="Fish a trial; by default what the target needs.")] = None,
    seasons: Annotated[int, typer.Option(min=2, help="Seasons to simulate for each programme.")] = 60,
    out: Annotated[Path | None, typer.Option(help="Also write the two tables to this folder.")] = None,
    as_of: AsOf = None,
) -> None:
    """Marked fish and trials needed for a target precision at a trap.

    With --as-of, or with no --site: how far field work in the coming week would narrow the JPE's interval.
    """
    if as_of or site is None:
        _rank_field_work(site, overrides or [], as_of, released, out)
        return
    from springrun.cli.output import err, progress_bar, show
    from springrun.config.base import fold_name
    from springrun.config.compose import load_config
    from springrun.config.site_names import codes_by_name
    from springrun.data.datasets import load_dataset
    from springrun.files import write_atomically
    from springrun.models.abundance.design import Question, design_trials
    from springrun.pipeline.session import open_runner
    from springrun.results.csv_tables import normalise, to_csv

    workspace, config = Workspace.find(), load_config(*overrides or [])
    tables = load_dataset(config, workspace).tables
    code = codes_by_name(tables["sites"]).get(fold_name(site), fold_name(site))
    question = Question(code, cv, flow, tuple(trials or Question.trials), released, seasons)
    with progress_bar() as progress, open_runner(config, workspace, progress) as runner:
        result = design_trials(tables, question, config, runner)
    where = f"{question.site} (simulated data)" if config.dataset.name == "demo" else question.site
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


def _rank_field_work(
    site: str | None, overrides: list[str], as_of: datetime | None, released: int | None, out: Path | None
) -> None:
    """The forecast's own table, so that the two commands agree."""
    from springrun.cli.output import show
    from springrun.config.base import fold_name
    from springrun.files import write_atomically
    from springrun.results.csv_tables import to_csv

    if released:
        overrides = [*overrides, f"++forecast.field_work.trial={released}"]
    words, config = dated(overrides, as_of)
    with TemporaryDirectory() as scratch:
        tables = run_forecast(Path(scratch), words, config, Workspace.find()).tables()
    if "field_work" not in tables:
        raise SpringrunError("No field work can be ranked: the season is over, or it has neither catch nor tags.")
    rows = tables["field_work"]
    if site is not None:
        named = [fold_name(site) in (code, fold_name(name)) for code, name in rows.select("site", "site_name").rows()]
        if not any(named):
            raise SpringrunError(f"No field work at '{site}' bears on the JPE. {suggest(site, set(rows['site']))}")
        rows = rows.filter(named)
    title = f"How far the interval would narrow, in per cent, as of {rows['as_of'][0]}"
    show(rows.select("action", "site_name", "fish", "narrowing_rel", "convergence"), title)
    if out:
        write_atomically(out / "field_work.csv", to_csv(rows))
