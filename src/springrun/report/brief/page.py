"""brief.html, from a forecast's folder. It names no setting, column or model."""

import base64
from collections.abc import Sequence
from typing import Any

import polars as pl

from springrun import __version__
from springrun.data.schemas import Tables
from springrun.data.sources.pinned import CREDIT
from springrun.jobs.job import Job
from springrun.models.hindcast import track_record
from springrun.report.brief import parts
from springrun.report.brief.picture import arrivals
from springrun.report.doubts import largest_doubts
from springrun.report.names import RUNS, fish_words, with_stream, yearling_words
from springrun.report.numbers import about, day_and_month
from springrun.report.pages import templates
from springrun.results.figures import render
from springrun.results.folder import StageFolder

col = pl.col
NO_RECORD = "Forecasts made this way have not been tested on past seasons."


def build_brief(
    folder: StageFolder, record: pl.DataFrame | None, what_if: bool = False, of_the_data: Sequence[str] = ()
) -> bytes:
    """`record` is how past forecasts by the same method did, and `of_the_data` has the data stage's cautions."""
    tables, manifest = folder.tables(), folder.manifest
    dated, names = tables["forecast"].row(0, named=True), _names(tables)
    sums = {row["model"]: row for row in tables["forecast"].filter("preferred").to_dicts()}
    headline = sums.get("jpe") or sums.get("total")
    pages = templates()
    pages.filters |= {"listed": _listed, "about": about, "day": day_and_month}
    page = pages.get_template("brief.html").render(
        day=dated["as_of"],
        run_year=dated["run_year"],
        simulated=manifest.simulated,
        what_if=what_if,
        failed=bool(manifest.failures),
        headline=headline and _headline(headline),
        yearlings=yearling_words(manifest.config),
        last_season=parts.last_season(tables, headline),
        chances=parts.chances(tables),
        record=track_record.in_words(record, headline["model"], dated["as_of"])
        if headline and record is not None
        else NO_RECORD,
        doubts=largest_doubts(tables),
        catch=parts.age_of_the_catch(tables, names),
        ages=parts.ages_in_words(tables),
        stale=parts.stale_in_words(tables, names),
        of_the_data=of_the_data,
        picture=_picture(tables, manifest.simulated),
        weeks=parts.coming_weeks(tables, dated["as_of"]),
        halfway=parts.halfway(tables, names),
        rearing_days=manifest.config["jpe"]["fry_rearing_days"],
        change=parts.change(tables),
        accounts=parts.accounts(tables, names),
        apart=parts.apart(tables, names),
        field_work=parts.field_work(tables, names),
        credit=CREDIT if manifest.dataset not in ("demo", "local") else None,
        version=__version__,
    )
    return page.encode()


def _listed(cell: str) -> str:
    *others, last = cell.split("; ")
    return f"{', '.join(others)} and {last}" if others else last


def _names(tables: Tables) -> dict[str, str]:
    places = tables["tributaries"].drop_nulls("site").select("site", "site_name", "stream")
    return {site: with_stream(name, stream) for site, name, stream in places.rows()}


def _headline(row: dict[str, Any]) -> dict[str, Any]:
    return row | {
        "at_delta": row["model"] == "jpe",
        "unit": fish_words(row.get("fry_assumption")),
        "run": RUNS.get(row["run"]),
        "flagged": row["convergence"] != "ok",
    }


def _picture(tables: Tables, simulated: bool) -> str | None:
    if "delta_entry" not in tables:
        return None
    return base64.b64encode(render(Job(arrivals, tables["delta_entry"].filter(site="total")), simulated, 150)).decode()
