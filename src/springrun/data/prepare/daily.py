"""Weekly catch and trials from the crews' daily records."""

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import Season, week_column
from springrun.data.prepare.filters import describe, of_species, sort_fish
from springrun.data.prepare.recaptures import with_recaptures, with_sites
from springrun.data.problems import BadInput, Problem
from springrun.data.schemas import WEEK_KEY, Tables

col = pl.col


def _by_week(frame: pl.DataFrame, season: Season) -> pl.DataFrame:
    return frame.with_columns(run_year=season.run_year_column(col("date")), week=week_column(col("date")))


def daily_sites(daily_catch: pl.DataFrame) -> pl.DataFrame:
    return (
        daily_catch.group_by("site")
        .agg(col("stream").drop_nulls().min())
        .with_columns(col("stream").fill_null(col("site")))
    )


def sorted_catch(tables: Tables, filters: DailyFilters) -> pl.DataFrame:
    streams = tables["sites"].select("site", "stream")
    fish = tables["daily_catch"].drop("stream").join(streams, on="site", how="left", maintain_order="left")
    return sort_fish(fish, tables.get("yearling_cutoffs"), filters)


def kept_by_length(fish: pl.DataFrame) -> pl.DataFrame:
    return fish.select("site", "date", "run", "fork_length_mm", count="kept")


def weekly_catch(tables: Tables, filters: DailyFilters, season: Season) -> tuple[pl.DataFrame, list[str]]:
    return weeks_of(sorted_catch(tables, filters), tables, filters, season)


def _yearling_notes(fish: pl.DataFrame, filters: DailyFilters) -> list[str]:
    if "cutoff_mm" not in fish.columns:
        return ["There is no yearling_cutoffs table, so no fish were dropped as yearlings."] * filters.drop_yearlings
    counted, notes = fish.filter(col("removed_as").is_null()), []
    if (unmeasured := counted.filter(~(col("fork_length_mm") > 0).fill_null(False)))["count"].sum():
        dropped = unmeasured.select((col("count") * col("yearling")).sum()).item()
        rule = f"they follow their day's measured fish, so {dropped:,.0f} are dropped as yearlings"
        notes.append(
            f"{unmeasured['count'].sum():,} fish have no length; "
            f"{rule if filters.unmeasured == 'follow' else 'all are kept'}."
        )
    if uncut := counted.filter(col("cutoff_mm").is_null())["count"].sum():
        notes.append(f"{uncut:,} fish have no yearling cutoff for their stream and day, and are kept.")
    return notes


def weeks_of(
    fish: pl.DataFrame, tables: Tables, filters: DailyFilters, season: Season
) -> tuple[pl.DataFrame, list[str]]:
    """A day with hours or with a count was fished, and with no fish counts as zero. Any other day is missing."""
    notes = [*describe(fish, "Daily catch"), *_yearling_notes(fish, filters)]
    days = fish.drop_nulls("count").group_by("site", "date").agg(count=col("kept").sum().round(6))
    if "trap_hours" in tables:
        hours = tables["trap_hours"].group_by("site", "date").agg(col("hours_fished").sort().sum())
        days = days.join(hours, on=["site", "date"], how="full", coalesce=True)
        _refuse_catch_without_fishing(days, tables["trap_hours"])
        days = days.filter(col("hours_fished").fill_null(1) > 0)
        if unknown := days["hours_fished"].null_count():
            notes.append(f"{unknown:,} days have catch but no trap hours; their weeks are not adjusted for effort.")
    else:
        days = days.with_columns(hours_fished=24.0)
        notes.append("There is no trap_hours table, so each day with a count is taken as 24 hours fished.")
    weeks = (
        _by_week(days.sort("site", "date"), season)
        .group_by(WEEK_KEY, maintain_order=True)
        .agg(
            col("count").sum().round().cast(pl.Int64),
            hours_fished=pl.when(col("hours_fished").null_count() == 0).then(col("hours_fished").sum()),
        )
    )
    return weeks, notes


def _refuse_catch_without_fishing(days: pl.DataFrame, hours: pl.DataFrame) -> None:
    faults = days.filter((col("count") > 0) & (col("hours_fished") == 0)).join(hours, on=["site", "date"]).sort("_row")
    remedy = "Enter the hours, or remove the row if they are unknown."
    if problems := [
        Problem(
            row["_file"], f"{row['count']:.0f} fish were caught in zero hours", remedy, row["_row"], "hours_fished", "0"
        )
        for row in faults.iter_rows(named=True)
    ]:
        raise BadInput(*problems)


def weekly_trials(tables: Tables, season: Season, species: list[str] | None = None) -> tuple[pl.DataFrame, list[str]]:
    """Recaptures count towards the week of their release."""
    notes: list[str] = []
    traps = {site for name in ("catch", "daily_catch") if name in tables for site in tables[name]["site"].unique()}
    releases, recaptures = tables["releases"], tables.get("recaptures")
    wanted = of_species(releases, species or ["chinook"]) & col("include").fill_null(True)
    if (unwanted := releases.filter(~wanted)).height:
        notes.append(
            f"{unwanted.height} releases are of another species or marked not to be included, and are set aside."
        )
    if recaptures is not None:
        recaptures = recaptures.join(
            unwanted.join(releases.filter(wanted), on="release_id", how="anti"),
            on="release_id",
            how="anti",
            maintain_order="left",
        )
        if others := recaptures.filter(~of_species(recaptures, species or ["chinook"]))["count"].sum():
            notes.append(f"{others} recaptures are of another species, and are not counted.")
        recaptures = recaptures.filter(of_species(recaptures, species or ["chinook"]))
    releases = with_sites(releases.filter(wanted), recaptures, traps, notes)
    if recaptures is not None:
        releases = with_recaptures(releases, recaptures, traps, notes)
    faults = releases.filter((col("recaptured") > col("released")).fill_null(True))
    if problems := [
        Problem(
            row["_file"],
            "the recaptures are not given"
            if row["recaptured"] is None
            else f"{row['recaptured']} were recaptured of {row['released']} released",
            "Check the release_id and counts in the recaptures table, or fill in a recaptured column.",
            row["_row"],
            "release_id",
            row["release_id"],
        )
        for row in faults.iter_rows(named=True)
    ]:
        raise BadInput(*problems)
    return releases_by_week(releases, season), notes


def releases_by_week(releases: pl.DataFrame, season: Season) -> pl.DataFrame:
    measured = col("fork_length_mm") > 0
    length = (col("fork_length_mm") * col("released")).filter(measured).sum() / col("released").filter(measured).sum()
    return (
        _by_week(releases, season)
        .group_by(WEEK_KEY, maintain_order=True)
        .agg(
            col("released", "recaptured").sum(),
            col("^_(file|row)$").first(),
            fork_length_mm=length.fill_nan(None).round(2),
            origin=pl.when(col("origin").n_unique() == 1).then(col("origin").first()).otherwise(pl.lit("mixed")),
        )
    )


def add_gauge_flow(catch: pl.DataFrame, sites: pl.DataFrame, gauges: pl.DataFrame, season: Season) -> pl.DataFrame:
    """Weekly mean flow from each stream's gauges, for catch that was built from daily records."""
    flow = _by_week(gauges.filter(col("flow_cfs") >= 0).sort("stream", "date", "river_km"), season)
    weekly = flow.group_by("stream", "run_year", "week").agg(col("flow_cfs").mean().round(4))
    return catch.join(sites.select("site", "stream"), on="site", how="left").join(
        weekly, on=["stream", "run_year", "week"], how="left"
    )
