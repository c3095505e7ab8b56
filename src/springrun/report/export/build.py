"""One report's files: its tables and their workbook, its figures, and an index page."""

import re
from dataclasses import dataclass, field

import polars as pl

from springrun import __version__
from springrun.config.base import fold_name
from springrun.config.site_names import codes_by_name
from springrun.data.sources.pinned import CREDIT
from springrun.errors import SpringrunError, suggest
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.report.export import egg, p2s, stock_recruit, timing, trap
from springrun.report.export.items import Item, Lacking, Report, Source
from springrun.report.pages import templates
from springrun.report.workbook import workbook
from springrun.results import csv_tables
from springrun.results.figures import render_both
from springrun.results.folder import StageFolder

REPORTS = {report.name: report for report in (trap.REPORT, stock_recruit.REPORT, timing.REPORT, p2s.REPORT, egg.REPORT)}
ALL, INDEX, WORKBOOK = "all", "index.html", "tables.xlsx"
OURS = re.compile(r"(table|figure)_\w+\.(csv|png|pdf|svg)|index\.html|tables\.xlsx")
ROWS_SHOWN = 40


@dataclass
class Exported:
    files: dict[str, bytes] = field(default_factory=dict)
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)  # by item's stem
    not_made: dict[str, str] = field(default_factory=dict)  # likewise: the reason
    failed: list[str] = field(default_factory=list)  # the figures that raised an error


def chosen_reports(name: str) -> list[Report]:
    if name not in (*REPORTS, ALL):
        raise SpringrunError(f"There is no report '{name}'. Choose from: {', '.join([*REPORTS, ALL])}.")
    return list(REPORTS.values()) if name == ALL else [REPORTS[name]]


def source_of(folders: dict[str, StageFolder], site: str | None, season: int | None) -> Source:
    """It refuses a site or a season that the data do not have."""
    sites, catch = folders["data"].table("sites"), folders["data"].table("catch").drop_nulls("count")
    code = site and codes_by_name(sites).get(fold_name(site), fold_name(site))
    places = sorted({*sites["site"], *sites["stream"], *folders["data"].table("adults")["stream"]})
    if code and code not in places:
        raise SpringrunError(f"There is no site '{site}'. {_likely(code, places)}Choose from: {', '.join(places)}.")
    years = (catch.filter(site=code) if code in catch["site"] else catch)["run_year"].unique().sort()
    if season is not None and season not in years:
        where = f" at {code}" if code else ""
        raise SpringrunError(
            f"There is no run year {season}{where}. Choose from: {', '.join(map(str, years)) or 'none'}."
        )
    return Source(folders, code, season)


def _likely(name: str, options: list[str]) -> str:
    hint = suggest(name, options)
    return f"{hint} " if hint.startswith("Did") else ""


def export(
    report: Report, source: Source, runner: Runner, vector: str = "pdf", figures: list[str] | None = None
) -> Exported:
    """`vector` is pdf or svg. With `figures`, it makes only those, by their numbers."""
    items, done = _wanted(sorted(report.items(source), key=_in_order), figures), Exported()
    data, jobs = source.folders["data"].manifest, {}
    for item in items:
        try:
            made = item.make if isinstance(item.make, str) else item.make()
        except Lacking as lacking:
            made = str(lacking)
        if isinstance(made, str):
            done.not_made[item.stem] = made
        elif isinstance(made, pl.DataFrame):
            done.tables[item.stem] = made
            done.files[f"{item.stem}.csv"] = csv_tables.to_csv(made)
        else:
            jobs[item.stem] = Job(render_both, made, data.simulated, vector)
    drawn, failed = runner.run(f"Figures, {report.name}", jobs, quick=len(jobs) == 1)
    for stem, (png, drawing) in drawn.items():
        done.files |= {f"{stem}.png": png, f"{stem}.{vector}": drawing}
    done.not_made |= {stem: f"Drawing it failed: {reason}" for stem, reason in failed.items()}
    done.failed = list(failed)
    if done.tables:
        done.files[WORKBOOK] = workbook({"": done.tables}, data)
    done.files[INDEX] = _index(report, items, done, source, vector)
    return done


def _in_order(item: Item) -> tuple[bool, int, str]:
    """Tables first, and appendices last."""
    leading = re.match(r"\d+", item.number)
    return item.kind == "figure", int(leading[0]) if leading else 1000, item.number


def _wanted(items: list[Item], figures: list[str] | None) -> list[Item]:
    by_number = {item.number.lower(): item for item in items if item.kind == "figure"}
    for number in figures or []:
        if number.lower() not in by_number:
            valid = ", ".join(item.number for item in by_number.values())
            raise SpringrunError(f"That report has no figure '{number}'. Choose from: {valid}.")
    return [by_number[number.lower()] for number in figures] if figures else items


def _index(report: Report, items: list[Item], done: Exported, source: Source, vector: str) -> bytes:
    data = source.folders["data"].manifest
    pages = templates()
    pages.globals["display"] = csv_tables.display
    page = pages.get_template("export.html").render(
        title=report.title,
        data=data,
        items=items,
        done=done,
        vector=vector,
        rows_shown=ROWS_SHOWN,
        credit=CREDIT if data.dataset not in ("demo", "local") else None,
        version=__version__,
    )
    return page.encode()


def index_of_all(reports: list[Report]) -> bytes:
    return templates().get_template("exports.html").render(reports=reports).encode()
