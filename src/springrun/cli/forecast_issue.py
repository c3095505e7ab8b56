"""Issuing a forecast: setting it beside the last one, keeping it on record, and showing it in the terminal."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from springrun.cli.output import err, out, progress_bar, say, show, show_main_table
from springrun.config.schema import Config
from springrun.data.sources.pinned import GENETICS_CREDIT
from springrun.files import write_atomically
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.forecast.figures import record_chart
from springrun.models.forecast.known import known_tables
from springrun.models.forecast.words import STARTS_FROM
from springrun.models.hindcast import track_record
from springrun.models.registry import all_stages
from springrun.pipeline import forecast_record as record
from springrun.pipeline.forecast_change import divided
from springrun.pipeline.forecast_record import why_a_what_if
from springrun.pipeline.session import open_runner
from springrun.report import summary
from springrun.report.brief.parts import ages_in_words, chances
from springrun.results import cautions
from springrun.results.csv_tables import with_fish_rounded
from springrun.results.figures import render
from springrun.results.folder import StageFolder, add_table
from springrun.workspace import Workspace

col = pl.col


@dataclass(frozen=True)
class Standing:
    kept: bool
    what_if: bool
    by_site: pl.DataFrame | None  # the change since the last forecast on record


def issue(folder: Path, overrides: list[str], config: Config, workspace: Workspace, keep: bool | None) -> Standing:
    """Adds change.csv to the forecast's folder. `keep` overrules the judgement of what is a what-if."""
    data, stored, kept_in = (
        StageFolder(folder / "data"),
        StageFolder(folder / "forecast"),
        workspace.root / record.FOLDER,
    )
    if stored.manifest.failures:
        err.print("Some of its fits failed, so this forecast is incomplete, and is not kept on record.", style="red")
        return Standing(False, False, None)
    tables = {name: data.table(name) for name in all_stages()["forecast"].tables}
    known = known_tables(tables, stored.table("forecast")["as_of"][0], config)
    issued = record.Issued.of(data, stored, record.source_of(config, workspace))
    season, by_site = record.season_record(kept_in, issued), None
    if earlier := [own for own in season if own.as_of < issued.as_of]:
        by_site = record.changes(earlier[-1], issued).with_columns(since=pl.lit(earlier[-1].as_of))
        with progress_bar() as progress, open_runner(config, workspace, progress) as runner:
            if (change := divided(earlier[-1], issued, known, config, kept_in, runner)) is not None:
                add_table(stored, "change", change)
    so_far = [own for own in season if own.as_of <= issued.as_of]
    same_as_last = so_far[-1].model_settings == issued.model_settings if so_far else None
    reason = None if keep else why_a_what_if(overrides, config, same_as_last)
    if reason:
        err.print(
            f"This is a what-if, since {reason}. It is not kept on record; --record would keep it.", style="yellow"
        )
    if kept := not reason and keep is not False:
        path = record.keep(kept_in, issued, known)
        if any(own.as_of != issued.as_of for own in season):
            _draw_season([*season, issued], path.with_name("week_by_week.png"), data.manifest.simulated)
    return Standing(kept, bool(reason), by_site)


def _draw_season(issues: list[record.Issued], chart: Path, simulated: bool) -> None:
    drawn, failed = Runner().run(
        "Figures", {chart: Job(render, Job(record_chart, record.week_by_week(issues)), simulated)}
    )
    if drawn:
        write_atomically(chart, drawn[chart])
    err.print(f"Failed: {chart}: {failed[chart]}" if failed else f"The season's forecasts are drawn in {chart}")


def show_forecast(folder: StageFolder, scores: pl.DataFrame | None) -> None:
    tables, manifest = folder.tables(), folder.manifest
    say("\nRun year {run_year}, as of {as_of}.".format(**tables["forecast"].row(0, named=True)))
    if top := summary.of(folder):
        out.print(
            f"{top.title}: {top.total.fish} {top.unit} (80% interval {top.total.range}){top.without}",
            style="bold",
            soft_wrap=True,
        )
        for line in filter(
            None, [top.when, top.both_totals, top.scope_note, top.last_season, *top.counts, *top.rests_on]
        ):
            say(line)
    for line in chances(tables):
        say(line)
    record_of = scores, "jpe" if "jpe" in tables else "total", tables["forecast"]["as_of"][0]
    say(f"{track_record.in_words(*record_of)} {track_record.caveats(*record_of)}".strip())
    if scores is not None and "so_far" not in tables:
        say("Those had some of their season's catch to go on. This one has none, so expect it to be further off.")
    for line in [note for note in manifest.notes if STARTS_FROM in note]:
        say(line)
    if top:
        parts = [(own.name, own.fish, own.range, own.share, own.half_by) for own in [*top.parts, *top.apart]]
        columns = ["tributary", "fish", "80% interval", "share", "half by"]
        show(pl.DataFrame(parts, columns, orient="row"), f"Each tributary's part, at {top.place}")
    if "factors" in tables and tables["factors"]["return_years"].sum():
        factors = tables["factors"].select("site_name", "median", "q10", "q90", "return_years")
        show(factors, "What the returning adults multiply each part by; survival above includes it")
    if "scenarios" in tables:
        scenarios = tables["scenarios"].select("kind", "scenario", "median", "q10", "q90")
        show(with_fish_rounded(scenarios, of_fish=True), "The JPE under other assumptions")
    if "uncertainty" in tables:
        by_source = tables["uncertainty"].group_by("source").agg(col("variance_share").sum().round(2))
        show(by_source.sort("variance_share", "source", descending=True), "Where the JPE's interval comes from")
    if "dates" in tables:
        dates = tables["dates"].pivot("percent_passed", index="site_name", values="median")
        show(dates, "Dates by which 10, 50 and 90% will have passed (at the Delta, the earliest: fry rear on the way)")
    show_main_table(folder)
    show(
        tables["tributaries"].select("stream", "model", "in_total", "in_jpe", "days_since_catch", "remarks"),
        "What is in the total",
    )
    if ages := ages_in_words(tables):
        say(f"\nThe newest data: {'; '.join(ages)}.")
    say("")
    for code in cautions.codes(*tables["forecast"]["cautions"]):
        say(f"{code}: {cautions.MEANINGS[code]}")
    if manifest.dataset in ("reports", "latest") and "spring" in tables["forecast"]["run"]:
        say(f"The spring-run share is springrun's own genetic share. {GENETICS_CREDIT}")


def show_change(by_site: pl.DataFrame | None, folder: StageFolder) -> None:
    if by_site is not None:
        rounded = by_site.drop("since").with_columns(col("before", "now").round_sig_figs(2), col("change_rel").round(0))
        show(rounded, f"Change since the forecast as of {by_site['since'][0]}")
    if "change" in folder.manifest.tables and (moved := folder.table("change").filter("moved")).height:
        show(moved.select("cause", col("change").round_sig_figs(2)), "The sum's change, by cause")
