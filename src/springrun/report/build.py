"""One self-contained HTML page, and one workbook, from result folders."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from springrun import __version__
from springrun.data.schemas import Tables
from springrun.data.sources import CREDIT
from springrun.report.contents import GLOSSARY, HIDDEN
from springrun.report.headline import headline
from springrun.report.workbook import workbook
from springrun.results.csv_tables import display, for_reading
from springrun.results.folder import StageFolder
from springrun.results.registry import all_stages
from springrun.results.stage import Section, Stage

col = pl.col
Folders = Mapping[str, StageFolder]


def build_report(folders: Folders) -> dict[str, bytes]:
    tables = {name: folder.tables() for name, folder in folders.items() if name != "data"}
    data, sites = folders["data"].manifest, folders["data"].table("sites")
    # Tables by stream are found under each of that stream's sites, and a stream with no trap under its own name.
    places = [
        {"keys": [site, stream], "name": name}
        for site, stream, name in sites.sort("name").select("site", "stream", "name").iter_rows()
    ]
    streams = {
        stream
        for own in tables.values()
        for frame in own.values()
        if "stream" in frame.columns
        for stream in frame["stream"]
    }
    places += [{"keys": [stream], "name": stream.title()} for stream in sorted(streams - set(sites["stream"]))]
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("report.html").render(
        data=data,
        headline=headline(folders, tables),
        sections=_sections(folders, tables),
        script={"places": places, "seasons": _seasons(tables["abundance"])},
        folders=folders,
        names=dict(sites.select("site", "name").iter_rows()),
        credit=CREDIT if data.dataset not in ("demo", "local") else None,
        glossary=GLOSSARY,
        version=__version__,
    )
    return {"report.html": page.encode(), "tables.xlsx": workbook(tables, data)}


def _sections(folders: Folders, tables: Mapping[str, Tables]) -> list[dict[str, Any]]:
    placed = {
        (stage.section.place, name): _section(stage, stage.section, folders[name], tables[name])
        for name, stage in all_stages().items()
        if stage.section and name in folders
    }
    return [placed[place] for place in sorted(placed)]


def _section(stage: Stage, section: Section, folder: StageFolder, tables: Tables) -> dict[str, Any]:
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
            _table(f"{stage.name}/{name}.csv", output.title, tables[name])
            for name, output in stage.outputs.items()
            if output.title and name in tables
        ],
        "figures": [
            {
                "site": figure.site,
                "caption": figure.caption,
                "png": base64.b64encode((folder.path / figure.file).read_bytes()).decode(),
            }
            for figure in manifest.figures
            if not figure.model
        ],
    }


def _table(file: str, title: str, frame: pl.DataFrame) -> dict[str, Any]:
    frame = for_reading(frame)
    all_well = "convergence" in frame.columns and (frame["convergence"] == "ok").all()
    columns = [c for c in frame if c.name not in HIDDEN and c.count() and not (all_well and c.name == "convergence")]
    return {
        "file": file,
        "title": title,
        "columns": [
            {"name": "site" if c.name == "site_name" else c.name, "numeric": c.dtype.is_numeric() or c.name == "median"}
            for c in columns
        ],
        "rows": [
            {
                "site": row.get("site") or row.get("stream"),
                "flagged": row.get("convergence", "ok") != "ok",
                "cells": [display(c.name, row[c.name]) for c in columns],
            }
            for row in frame.iter_rows(named=True)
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


def _seasons(abundance: Mapping[str, pl.DataFrame]) -> dict[str, dict[str, Any]]:
    """Weekly abundance by site and run year, for the page to draw."""
    if "weekly" not in abundance:
        return {}
    seasons: dict[str, dict[str, Any]] = {}
    for total in (
        abundance["annual"].drop_nulls("median").iter_rows(named=True)
    ):  # spring, where there is any, comes last
        weeks = abundance["weekly"].filter(site=total["site"], run_year=total["run_year"], run=total["run"])
        summary = (
            "{site_name}, run year {run_year}, {counted}: {median:,.0f} fish (95%: {q025:,.0f} to "
            "{q975:,.0f}); {weeks_sampled} weeks sampled, {trials} trials."
        )
        caveats = " The season is unfinished." * (not total["finished"]) + f" Caution: {total['convergence']}." * (
            total["convergence"] != "ok"
        )
        seasons.setdefault(total["site"], {})[str(total["run_year"])] = {
            "summary": summary.format(counted="spring run" if total["run"] == "spring" else "all runs", **total)
            + caveats,
            "weeks": weeks.select("week", col("median", "q025", "q975").round(1), col("unmarked").is_not_null()).rows(),
        }
    return seasons
