"""One self-contained HTML page, and one workbook, from result folders."""

import base64
from collections.abc import Mapping, Sequence
from datetime import date
from functools import partial
from typing import Any

import polars as pl

from springrun import __version__
from springrun.data.calendar import Season
from springrun.data.schemas import Tables
from springrun.data.sources.pinned import CREDIT
from springrun.jobs.job import Job
from springrun.models.registry import all_stages
from springrun.report.headline import headline
from springrun.report.names import RUNS, Names, about, counted, heading
from springrun.report.pages import templates
from springrun.report.workbook import workbook
from springrun.results import cautions
from springrun.results import figures as fig
from springrun.results.cautions import MEANINGS, codes
from springrun.results.csv_tables import display, for_reading, with_fish_rounded
from springrun.results.figures import Canvas, render
from springrun.results.folder import StageFolder
from springrun.results.stage import Output, Section, Stage

col = pl.col
HIDDEN = ("site", "scored_on", "in_words", "position", "as_of")
GLOSSARY = {
    "JPE": "The juvenile production estimate: young spring-run Chinook that reach the Delta in one season.",
    "Run year": "The year in which a season of outmigration ends. The brood year is the one before.",
    "2.5%, 10%, median, 90%, 97.5%": "From 10% to 90% is an 80% interval, and from 2.5% to 97.5% a 95% one.",
    "SD, SE, CV": "Standard deviation, standard error, and the standard deviation divided by the mean.",
    "Typical error": "The median error on years that the model did not see, in per cent.",
    "elpd, selection gain": (
        "How probable the model found the held-out years. Higher is better; a gap of a few standard errors "
        "may be chance, the more so when many models are tried."
    ),
    "CRPS": "Error of the whole forecast distribution on the log scale. Lower is better.",
    "Log loss, Brier": "Errors of a predicted chance. Lower is better.",
    "80% coverage": "The share of held-out years inside the 80% interval. It should be near 0.8.",
    "Fry survival": (
        "No tagged fish was a fry, so their survival is assumed. It is the smallest tagged fish's, or "
        "goes on falling with length. Before that comes the share of fry that live to be smolts, borrowed from "
        "winter run; with it, the JPE is in smolt equivalents."
    ),
    "Parameters": "They keep the symbols of the reports, and the docs of each model explain them.",
    "Convergence": "Whether the fits behind a row passed their checks. A row that did not pass is shaded orange.",
}
INTERVALS = ("median", "q025", "q10", "q90", "q975")
NEGLIGIBLE = 1e-4
MOST_YEARS = 15
ALWAYS = ("cautions", "convergence")  # wherever they say anything
Folders = Mapping[str, StageFolder]


def comparable(past: pl.DataFrame, forecast: dict[str, Any]) -> pl.DataFrame:
    """The earlier totals that are of the same tributaries as the forecast."""
    same_tributaries = col("lacks").cast(pl.String).eq_missing(forecast.get("lacks"))
    return past.filter(col("run_year") < forecast["run_year"], same_tributaries)


def against_past_years(past: pl.DataFrame, forecast: dict[str, Any]) -> Canvas:
    """`past` has the earlier seasons' totals. It shows those that are `comparable` with the forecast."""
    canvas, (ax,) = fig.panels()
    canvas.set_size_inches(5, 2.5)
    earlier = comparable(past, forecast).tail(MOST_YEARS)
    filled = col("filled").is_not_null() if "filled" in past.columns else pl.lit(False)
    for label, face, rows in (
        ("All trapped", fig.GREY, earlier.filter(~filled)),
        ("Some filled in", "white", earlier.filter(filled)),
    ):
        if rows.height:
            ax.vlines(rows["run_year"], rows["q10"].clip(fig.LEAST_DRAWN), rows["q90"], color=fig.GREY, lw=1)
            ax.plot(rows["run_year"], rows["median"].clip(fig.LEAST_DRAWN), "o", color=fig.GREY, mfc=face, label=label)
    ax.vlines(forecast["run_year"], forecast["q10"], forecast["q90"], color=fig.BLUE, lw=3)
    ax.plot(forecast["run_year"], forecast["median"], "D", color=fig.BLUE, ms=8, mec="white", label="Forecast")
    ax.set(xlabel="Run year", ylabel="Fish at the Delta (log scale)")
    fig.number_axis(ax, log=True)
    fig.whole_ticks(ax, 6)
    canvas.legend(loc="outside upper center", ncols=3, columnspacing=1, handletextpad=0.1)
    return canvas


def for_page(file: str, output: Output, whole: pl.DataFrame, names: Names, weeks: Sequence[int] = ()) -> dict[str, Any]:
    """One table. `weeks` are the season's, in its order."""
    frame = for_reading(with_fish_rounded(whole, output.of_fish))
    columns = _columns(frame, output)
    used = cautions.codes(*frame["cautions"]) if "cautions" in columns else []
    return {
        "file": file,
        "title": output.title,
        "columns": [{"name": name, "heading": heading(name), "numeric": _is_ordered(frame[name])} for name in columns],
        "rows": [
            {
                "site": row.get("site") or row.get("stream"),
                "flagged": row.get("convergence", "ok") != "ok",
                "keys": [_sort_key(name, row[name], weeks) for name in columns],
                "cells": [names.cell(name, _shown(name, row[name]), row) for name in columns],
            }
            for row in frame.iter_rows(named=True)
        ],
        "key": {code.replace("_", " "): cautions.MEANINGS[code] for code in used},
    }


def _is_ordered(column: pl.Series) -> bool:
    return column.dtype.is_numeric() or column.dtype == pl.Date or column.name == "median"


def _shown(column: str, value: object) -> str:
    """With no exponent, which at this size says only that the number is nothing."""
    return "0" if isinstance(value, float) and abs(value) < NEGLIGIBLE else display(column, value)


def _sort_key(column: str, value: object, weeks: Sequence[int]) -> str | None:
    """For a cell whose text would not sort as its value does: a date, a week of the season, or a lower bound."""
    if isinstance(value, date):
        return str(value.toordinal())
    if column.endswith("week") and isinstance(value, int) and weeks:
        return str((value - weeks[0]) % 53)
    return value.removeprefix("at least ") if isinstance(value, str) and value.startswith("at least ") else None


def _columns(frame: pl.DataFrame, output: Output) -> list[str]:
    wanted = output.shown.split() or [name for name in frame.columns if name not in HIDDEN]
    present = [name for name in dict.fromkeys([*wanted, *ALWAYS]) if name in frame.columns and frame[name].count()]
    return [name for name in present if name != "convergence" or (frame[name] != "ok").any()]


def build_report(folders: Folders) -> dict[str, bytes]:
    tables = {name: folder.tables() for name, folder in folders.items() if name != "data"}
    data, sites = folders["data"].manifest, folders["data"].table("sites")
    names = Names(dict(sites.select("site", "name").iter_rows()))
    pages = templates()
    pages.filters["plain"] = names.in_text
    pages.filters["sites"] = partial(names.sites_in, streams=dict(sites.select("site", "stream").rows()))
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
    if not {"past", "jpe"} <= set(tables["forecast"]):
        return None
    past = tables["forecast"]["past"].with_columns(run_year="season")
    ahead = tables["forecast"]["jpe"].filter(site="total")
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
    manifest, window = folder.manifest, folder.manifest.config.get("season")
    weeks = Season(window["first_week"], window["last_week"]).weeks if window else []
    return {
        "id": stage.name,
        "title": section.title,
        "about": section.about,
        "manifest": manifest,
        "health": _health(tables.get("diagnostics")),
        "verdicts": [_verdict(row, section) for row in tables.get("selection", pl.DataFrame()).iter_rows(named=True)],
        "tables": [
            for_page(f"{stage.name}/{name}.csv", output, tables[name], names, weeks)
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


def _verdict(row: Mapping[str, Any], section: Section) -> dict[str, str]:
    place = row.get("site_name") or row.get("stream", "").title() or section.title
    label = f"{place}, {row['method']}" if "method" in row else place
    return {"site": row.get("site") or row.get("stream", ""), "label": label, "text": row["in_words"]}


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
                col("median", "q025", "q975").round_sig_figs(2).round(1),
                col("unmarked").is_not_null(),
                "count",
                "released",
                "recaptured",
                (100 * col("capture_probability")).round_sig_figs(2),
            ).rows(),
        }
    return seasons


def _season_in_words(total: Mapping[str, Any]) -> str:
    shown = with_fish_rounded(pl.DataFrame([{name: total[name] for name in INTERVALS}]), of_fish=True)
    fish = "{median:,.0f} fish (95%: {q025:,.0f} to {q975:,.0f})".format(**shown.row(0, named=True))
    if total.get("at_least") is not None:
        fish = f"at least {about(total['at_least'])} fish"
    sentences = [
        f"{total['site_name']}, run year {total['run_year']}, {RUNS[total['run']]}: {fish}; "
        f"{counted(total['weeks_sampled'], 'week')} sampled, {counted(total['trials'], 'trial')}."
    ]
    if not total["finished"]:
        sentences.append("The season is unfinished.")
    if total["convergence"] != "ok":
        sentences.append(f"Caution: {total['convergence']}.")
    return " ".join([*sentences, *(MEANINGS[code] for code in codes(total.get("cautions")))])
