"""The forecast in the terminal: the JPE first, then what it is made of."""

import polars as pl

from springrun.cli.output import out, say, show, show_main_table
from springrun.data.sources.pinned import GENETICS_CREDIT
from springrun.models.hindcast import track_record
from springrun.report.brief.parts import ages_in_words, chances
from springrun.report.names import RUNS, fish_words, fry_words, yearling_words
from springrun.report.numbers import about
from springrun.results import cautions
from springrun.results.folder import StageFolder

col = pl.col


def show_forecast(folder: StageFolder, scores: pl.DataFrame | None) -> None:
    tables, manifest = folder.tables(), folder.manifest
    say("\nRun year {run_year}, as of {as_of}.".format(**tables["forecast"].row(0, named=True)))
    for row in tables["forecast"].filter(col("model").str.starts_with("jpe")).iter_rows(named=True):
        out.print(
            f"{row['site']}, {RUNS.get(row['run'], row['run'])}: {about(row['median'])} "
            f"{fish_words(row['fry_assumption'])} (80% interval {about(row['q10'])} to {about(row['q90'])}"
            + (f"; fry survival: {fry_words(row['fry_assumption'])})" if row["model"] == "jpe" else ")")
            + (f", without {row['lacks']}" if row["lacks"] else ""),
            style="bold" if row["model"] == "jpe" else None,
            soft_wrap=True,
        )
    if yearlings := yearling_words(manifest.config):
        say(yearlings)
    for line in chances(tables):
        say(line)
    say(track_record.in_words(scores, "jpe" if "jpe" in tables else "total", tables["forecast"]["as_of"][0]))
    if scores is not None and "so_far" not in tables:
        say("Those had some of their season's catch to go on. This one has none, so expect it to be further off.")
    if "jpe" in tables:
        parts = tables["jpe"].select(
            "site_name", "run", "at_trap", "survival", "median", "q10", "q90", "traps_and_tags", "at_least", "cautions"
        )
        show(parts, "Each tributary's part, at the Delta")
    if "factors" in tables and tables["factors"]["return_years"].sum():
        factors = tables["factors"].select("site_name", "median", "q10", "q90", "return_years")
        show(factors, "What the returning adults multiply each part by; survival above includes it")
    if "scenarios" in tables:
        show(tables["scenarios"].select("kind", "scenario", "median", "q10", "q90"), "The JPE under other assumptions")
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
        show(by_site.drop("since"), f"Change since the forecast as of {by_site['since'][0]}")
    if "change" in folder.manifest.tables and (moved := folder.table("change").filter("moved")).height:
        show(moved.select("cause", "change"), "The sum's change, by cause")
