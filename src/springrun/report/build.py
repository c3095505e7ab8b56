"""One self-contained HTML page, and one workbook, from result folders."""

import base64
from collections.abc import Mapping
from typing import Any

import polars as pl

from springrun import __version__
from springrun.data.schemas import Tables
from springrun.data.sources.pinned import CREDIT
from springrun.jobs.job import Job
from springrun.models.registry import all_stages
from springrun.report.contents import GLOSSARY
from springrun.report.headline import headline
from springrun.report.names import RUNS, Names, counted
from springrun.report.pages import templates
from springrun.report.picture import against_past_years, comparable
from springrun.report.tables import for_page
from springrun.report.workbook import workbook
from springrun.results.cautions import MEANINGS, codes
from springrun.results.figures import render
from springrun.results.folder import StageFolder
from springrun.results.stage import Section, Stage

col = pl.col
Folders = Mapping[str, StageFolder]


def build_report(folders: Folders) -> dict[str, bytes]:
    tables = {name: folder.tables() for name, folder in folders.items() if name != "data"}
    data, sites = folders["data"].manifest, folders["data"].table("sites")
    names = Names(dict(sites.select("site", "name").iter_rows()))
    pages = templates()
    pages.filters["plain"] = names.in_text
    page = pages.get_template("report.html").render(
        data=data,
        headline=headline(folders, tables),
        picture=_picture(tables, data.simulated),
        sections=_sections(folders, tables, names),
        script={"places": _places(sites, tables), "seasons": _seasons(tables["abundance"], tables["capture"])},
        folders=folders,
        names=names.sites,
        credit=CREDIT if data.dataset not in ("demo", "local") else None,
        glossary=GLOSSARY,
        version=__version__,
    )
    return {"report.html": page.encode(), "tables.xlsx": workbook(tables, data)}


def _places(sites: pl.DataFrame, tables: Mapping[str, Tables]) -> list[dict[str, Any]]:
    """Tables by stream are found under each of that stream's sites, and a stream with no trap under its own name."""
    places = [
        {"keys": [site, stream], "name": name}
        for site, stream, name in sites.sort("name").select("site", "stream", "name").iter_rows()
    ]
    frames = [frame for own in tables.values() for frame in own.values() if "stream" in frame.columns]
    streams = {stream for frame in frames for stream in frame["stream"]}
    return places + [{"keys": [stream], "name": stream.title()} for stream in sorted(streams - set(sites["stream"]))]


def _picture(tables: Mapping[str, Tables], simulated: bool) -> str | None:
    if "annual" not in tables.get("jpe", {}) or "jpe" not in tables["forecast"]:
        return None
    past, ahead = tables["jpe"]["annual"].filter(site="total"), tables["forecast"]["jpe"].filter(site="total")
    if ahead.is_empty() or comparable(past, ahead.row(0, named=True)).is_empty():
        return None
    return base64.b64encode(render(Job(against_past_years, past, ahead.row(0, named=True)), simulated, 200)).decode()


def _sections(folders: Folders, tables: Mapping[str, Tables], names: Names) -> list[dict[str, Any]]:
    placed = {
        (stage.section.place, name): _section(stage, stage.section, folders[name], tables[name], names)
        for name, stage in all_stages().items()
        if stage.section and name in folders
    }
    return [placed[place] for place in sorted(placed)]


def _section(stage: Stage, section: Section, folder: StageFolder, tables: Tables, names: Names) -> dict[str, Any]:
    manifest = folder.manifest
    return {
        "id": stage.name,
        "title": section.title,
        "about": section.about,
        "manifest": manifest,
        "health": _health(tables.get("diagnostics")),
        "verdicts": [
            {
                "site": row.get("site") or row["stream"],
                "label": f"{row.get('site_name') or row['stream'].title()}, {row['method']}",
                "text": row["in_words"],
            }
            for row in tables.get("selection", pl.DataFrame()).iter_rows(named=True)
        ],
        "tables": [
            for_page(f"{stage.name}/{name}.csv", output, tables[name], names)
            for name, output in stage.outputs.items()
            if output.title and name in tables
        ],
        "figures": [
            {
                "site": figure.site,
                "file": f"{stage.name}/{figure.file}",
                "caption": figure.caption,
                "png": base64.b64encode((folder.path / figure.file).read_bytes()).decode(),
            }
            for figure in manifest.figures
            if not figure.model
        ],
    }


def _health(fits: pl.DataFrame | None) -> dict[str, Any] | None:
    """The diagnostics in plain words."""
    if fits is None:
        return None
    bad = fits.filter(col("convergence") != "ok")
    retried = fits.filter(col("attempts") > 1).height if "attempts" in fits.columns else 0
    text = (
        f"All {fits.height:,} fits passed their checks"
        if bad.is_empty()
        else f"{bad.height} of {fits.height:,} fits did not pass their checks, and the rows that use them are marked"
    )
    problems = [
        f"{row['site_name'] or 'All sites'}, {row['fit']}: {row['problems']}" for row in bad.iter_rows(named=True)
    ]
    return {"text": text + (f"; {retried:,} needed more than one try." if retried else "."), "problems": problems}


def _seasons(abundance: Tables, capture: Tables) -> dict[str, dict[str, Any]]:
    """Weekly abundance by site and run year, for the page to draw. The spring run comes last, and so stays."""
    if "weekly" not in abundance:
        return {}
    key = ["site", "run_year", "week"]
    caught = capture["weekly"].select(*key, "count", "released", "recaptured")
    weekly = (
        abundance["weekly"]
        .join(caught, on=key, how="left", maintain_order="left")
        .partition_by("site", "run_year", "run", as_dict=True)
    )
    seasons: dict[str, dict[str, Any]] = {}
    for total in abundance["annual"].drop_nulls("median").iter_rows(named=True):
        weeks = weekly[total["site"], total["run_year"], total["run"]]
        seasons.setdefault(total["site"], {})[str(total["run_year"])] = {
            "summary": _season_in_words(total),
            "weeks": weeks.select(
                "week",
                col("median", "q025", "q975").round(1),
                col("unmarked").is_not_null(),
                "count",
                "released",
                "recaptured",
                (100 * col("capture_probability")).round_sig_figs(2),
            ).rows(),
        }
    return seasons


def _season_in_words(total: Mapping[str, Any]) -> str:
    fish = "{median:,.0f} fish (95%: {q025:,.0f} to {q975:,.0f})".format(**total)
    if total.get("at_least") is not None:
        fish = f"at least {total['at_least']:,.0f} fish"
    sentences = [
        f"{total['site_name']}, run year {total['run_year']}, {RUNS[total['run']]}: {fish}; "
        f"{counted(total['weeks_sampled'], 'week')} sampled, {counted(total['trials'], 'trial')}.",
        *["The season is unfinished."] * (not total["finished"]),
        *[f"Caution: {total['convergence']}."] * (total["convergence"] != "ok"),
        *(MEANINGS[code] for code in codes(total.get("cautions"))),
    ]
    return " ".join(sentences)
