"""Weekly catch and trials from the crews' daily records."""

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import Season, week_column
from springrun.data.lengths import with_cutoffs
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


def sort_fish(fish: pl.DataFrame, cutoffs: pl.DataFrame | None, filters: DailyFilters) -> pl.DataFrame:
    """Marks each row of daily catch, which must have its stream, as clipped, yearling or kept."""
    exempt = col("stream").is_in(filters.keep_clipped_in) | col("site").is_in(filters.keep_clipped_in)
    clipped = (col("adipose_clipped") & ~exempt).fill_null(False) & filters.drop_clipped
    yearling = pl.lit(False)
    if filters.drop_yearlings and cutoffs is not None:
        fish = with_cutoffs(fish, cutoffs)
        run_qualifies = col("run").is_in(filters.yearling_runs).fill_null(True)
        yearling = ((col("fork_length_mm") > col("cutoff_mm")) & run_qualifies).fill_null(False) & ~clipped
    return fish.with_columns(clipped=clipped, yearling=yearling, kept=~clipped & ~yearling)


def sorted_catch(tables: Tables, filters: DailyFilters) -> pl.DataFrame:
    streams = tables["sites"].select("site", "stream")
    fish = tables["daily_catch"].drop("stream").join(streams, on="site", how="left", maintain_order="left")
    return sort_fish(fish, tables.get("yearling_cutoffs"), filters)


def weekly_catch(tables: Tables, filters: DailyFilters, season: Season) -> tuple[pl.DataFrame, list[str]]:
    """A day with hours or with a count was fished, and with no fish counts as zero. Any other day is missing."""
    fish, notes = sorted_catch(tables, filters), []
    if filters.drop_yearlings and "yearling_cutoffs" not in tables:
        notes.append("There is no yearling_cutoffs table, so no fish were dropped as yearlings.")
    total = {kind: fish.filter(kind)["count"].sum() for kind in ("kept", "clipped", "yearling")}
    notes.append(
        f"Daily catch holds {fish['count'].sum():,} fish: {total['kept']:,} kept, {total['clipped']:,} dropped as "
        f"clipped and {total['yearling']:,} as yearlings. {fish['count'].null_count():,} rows have no count."
    )
    days = fish.drop_nulls("count").group_by("site", "date").agg(col("count").filter("kept").sum())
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
            col("count").sum(),
            hours_fished=pl.when(col("hours_fished").null_count() == 0).then(col("hours_fished").sum()),
        )
    )
    return weeks, notes


def _refuse_catch_without_fishing(days: pl.DataFrame, hours: pl.DataFrame) -> None:
    faults = days.filter((col("count") > 0) & (col("hours_fished") == 0)).join(hours, on=["site", "date"]).sort("_row")
    remedy = "Enter the hours, or remove the row if they are unknown."
    if problems := [
        Problem(
            row["_file"], f"{row['count']} fish were caught in zero hours", remedy, row["_row"], "hours_fished", "0"
        )
        for row in faults.iter_rows(named=True)
    ]:
        raise BadInput(*problems)


def weekly_trials(tables: Tables, season: Season) -> tuple[pl.DataFrame, list[str]]:
    """Recaptures count towards the week of their release."""
    releases, notes = tables["releases"], []
    if "recaptures" in tables:
        key, recaptures = ["site", "release_id"], tables["recaptures"]
        unmatched = recaptures.join(releases, on=key, how="anti")
        if unmatched.height or recaptures["count"].null_count():
            notes.append(
                f"Left out of the trials: {unmatched.height} recapture rows ({unmatched['count'].sum()} fish) that "
                f"match no release, and {recaptures['count'].null_count()} with no count."
            )
        releases = releases.join(
            recaptures.group_by(key).agg(col("count").sum()), on=key, how="left", maintain_order="left"
        )
        releases = releases.with_columns(recaptured=pl.coalesce("count", "recaptured", 0))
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
