"""The command that fetches this week's public data."""

from datetime import date
from typing import Annotated

import typer

from springrun.cli.arguments import Overrides
from springrun.errors import SpringrunError
from springrun.workspace import Workspace


def update(
    overrides: Overrides = None,
    ref: Annotated[str, typer.Option(help="A commit, tag or branch of the publishers' data.")] = "HEAD",
    gauges: Annotated[bool, typer.Option(help="Also fetch the gauges' newest days.")] = True,
    programmes: Annotated[
        bool, typer.Option(help="Also move the programmes' exports, genotypes, water years and GrandTab.")
    ] = True,
    at: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=REF",
            help="A ref for butte, feather, knights_landing, yuba, genetics, water_years or grandtab; repeat it.",
        ),
    ] = None,
    accept_losses: Annotated[
        bool, typer.Option(help="Let go of fish that the last pin had, and the new files lack.")
    ] = False,
    server: Annotated[
        str | None,
        typer.Option(envvar="SPRINGRUN_SERVER", help="One address that stands in for GitHub, USGS and CDEC."),
    ] = None,
) -> None:
    """Pin dataset=latest to the publishers' and programmes' newest data, and fetch the gauges' newest days."""
    from springrun.config.compose import load_config
    from springrun.data.sources.gauge_services import Services
    from springrun.data.sources.pins import FOLDER, Pins
    from springrun.data.sources.update import OTHERS, Update

    workspace, config = Workspace.find(), load_config("dataset=local", *overrides or [])
    services = Services(*[server.rstrip("/")] * 4) if server else Services()
    task = Update(Pins(workspace.root / FOLDER), workspace.cache / "downloads", config.dataset, services)
    chosen = {name: own_ref or "HEAD" for name, _, own_ref in (item.partition("=") for item in at or [])}
    others = dict.fromkeys(OTHERS if programmes else (), "HEAD") | chosen
    try:
        lines = task.run(ref, gauges, date.today(), others, accept_losses)
    except SpringrunError as error:
        raise SpringrunError(f"{error}\nNothing was changed, and the old pin still works.") from None
    for line in lines:
        typer.echo(line)
    typer.echo(f"Commit {FOLDER}/ to git, so that today's forecast can be rerun.")
