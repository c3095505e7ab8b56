"""Weekly catch from the crews' daily records."""

import polars as pl

from springrun.config.inputs import DailyFilters
from springrun.data.calendar import Season, week_column
from springrun.data.prepare.filters import describe, sort_fish
from springrun.data.prepare.visits import cone_share
from springrun.data.problems import BadInput, Problem
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.data.sources.stations import FEATHER, GAUGE_KM_OF_SITE

col = pl.col
RECENT_WEEKS = 30  # that say what a site's usual effort is


def by_week(frame: pl.DataFrame, season: Season) -> pl.DataFrame:
    return frame.with_columns(run_year=season.run_year_column(col("date")), week=week_column(col("date")))


def daily_sites(daily_catch: pl.DataFrame) -> pl.DataFrame:
    return (
        daily_catch.group_by("site")
        .agg(col("stream").drop_nulls().min())
        .with_columns(col("stream").fill_null(col("site")))
    )


def sorted_catch(tables: Tables, filters: DailyFilters, yearlings_count: bool = False) -> pl.DataFrame:
    streams = tables["sites"].select("site", "stream")
    fish = tables["daily_catch"].drop("stream").join(streams, on="site", how="left", maintain_order="left")
    return sort_fish(fish, tables.get("yearling_cutoffs"), filters, yearlings_count)


def kept_by_length(fish: pl.DataFrame) -> pl.DataFrame:
    return fish.select("site", "date", "run", "fork_length_mm", count="kept")


def weekly_catch(tables: Tables, filters: DailyFilters, season: Season) -> tuple[pl.DataFrame, list[str]]:
    return weeks_of(sorted_catch(tables, filters), tables, filters, season)


def _yearling_notes(fish: pl.DataFrame, filters: DailyFilters) -> list[str]:
    if "cutoff_mm" not in fish.columns:
        note = "There is no yearling_cutoffs table, so no fish were dropped as yearlings by their length."
        return [note] if filters.drop_yearlings else []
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
    fish: pl.DataFrame, tables: Tables, filters: DailyFilters, season: Season, earlier: pl.DataFrame | None = None
) -> tuple[pl.DataFrame, list[str]]:
    """Weekly catch, and notes. `earlier` is the weekly catch that these weeks will be laid over."""
    days, notes = days_of(fish, tables, filters, season, earlier)
    return summed_by_week(days, tables, season, earlier, notes), notes


def days_of(
    fish: pl.DataFrame, tables: Tables, filters: DailyFilters, season: Season, earlier: pl.DataFrame | None
) -> tuple[pl.DataFrame, list[str]]:
    """A day with hours or with a count was fished, and with no fish counts as zero. Any other day is missing."""
    notes = [*describe(fish, "Daily catch"), *_yearling_notes(fish, filters)]
    counted = fish.select("site", "date", "count", "kept").drop_nulls("count")
    days = counted.group_by("site", "date").agg(count=col("kept").sum().round(6))
    if "trap_hours" in tables:
        days = _with_hours(days, tables["trap_hours"], season, earlier, notes)
    else:
        days = days.with_columns(hours_fished=pl.lit(None, pl.Float64))
    days = _with_usual_hours(days, earlier, notes).sort("site", "date")
    days = _with_half_cones(_with_days_covered(days, tables.get("trap_hours")), fish, tables.get("trap_hours"))
    return days.with_columns(col("count").fill_null(0)), notes


def summed_by_week(
    days: pl.DataFrame, tables: Tables, season: Season, earlier: pl.DataFrame | None, notes: list[str]
) -> pl.DataFrame:
    weeks = (
        by_week(days, season)
        .group_by(WEEK_KEY, maintain_order=True)
        .agg(
            col("count").sum().round().cast(pl.Int64),
            col("hours_fished").sum().round(2),
            days_fished=col("days").sum().clip(upper_bound=7).round(2),
        )
    )
    hours_given = "trap_hours" in tables and "from_visits" not in tables["trap_hours"].columns
    return weeks if earlier is None or hours_given else _keeping_same_samples(weeks, earlier, notes)


def _with_days_covered(days: pl.DataFrame, trap_hours: pl.DataFrame | None) -> pl.DataFrame:
    """Adds the `days` that each record covers: one, or more where the trap fished on since an earlier day.

    A short day still counts as one, since marked fish meet the same hours off as the wild ones do.
    """
    since_last = col("date").diff().dt.total_days().over("site").fill_null(1)
    a_days_hours = col("hours_fished").filter(since_last == 1).median().over("site").fill_null(24).clip(lower_bound=24)
    by_hours = pl.min_horizontal((col("hours_fished") / a_days_hours).round(), since_last)
    if trap_hours is None or "days" not in trap_hours.columns:
        return days.with_columns(days=by_hours.clip(lower_bound=1))
    by_visits = days.join(
        trap_hours.select("site", "date", "days"), on=["site", "date"], how="left", maintain_order="left"
    )
    return by_visits.with_columns(days=pl.coalesce(col("days").round(), by_hours).clip(lower_bound=1))


def _with_half_cones(days: pl.DataFrame, fish: pl.DataFrame, trap_hours: pl.DataFrame | None) -> pl.DataFrame:
    """For a day that the catch or the hours flag as half cone. The visits' own flags are in their hours already."""
    flagged = [
        rows
        for rows in (trap_hours, fish)
        if rows is not None and "half_cone" in rows.columns and rows["half_cone"].any()
    ]
    by_visits = trap_hours is not None and "halved" in trap_hours.columns and trap_hours["halved"].any()
    if not flagged or by_visits:
        return days
    shares = flagged[0].group_by("site", "date").agg(share=cone_share().mean())
    both = days.join(shares, on=["site", "date"], how="left", maintain_order="left")
    return both.with_columns(col("hours_fished") * col("share").fill_null(1.0)).drop("share")


def _with_hours(
    days: pl.DataFrame, trap_hours: pl.DataFrame, season: Season, earlier: pl.DataFrame | None, notes: list[str]
) -> pl.DataFrame:
    hours = trap_hours.group_by("site", "date").agg(col("hours_fished").sort().sum())
    days = days.join(hours, on=["site", "date"], how="full", coalesce=True)
    _refuse_catch_without_fishing(days, trap_hours)
    days = days.filter(col("hours_fished").fill_null(1) > 0)
    if earlier is None:
        return days
    # Hours alone do not say that a week which the dataset has counted had no fish.
    counted = earlier.drop_nulls("count").select(*WEEK_KEY, known=True)
    days, dated = (
        by_week(days, season).join(counted, on=WEEK_KEY, how="left"),
        col("date").filter(col("count").is_not_null()),
    )
    within = col("date").is_between(dated.min().over("site"), dated.max().over("site")).fill_null(False)
    kept = days.filter(col("known").is_null() | (within & (col("count").count().over(WEEK_KEY) > 0)))
    if left_out := days.height - kept.height:
        notes.append(f"{left_out:,} days have hours but lie outside the daily catch, so the dataset's counts stand.")
    return kept.select("site", "date", "count", "hours_fished")


def _with_usual_hours(days: pl.DataFrame, earlier: pl.DataFrame | None, notes: list[str]) -> pl.DataFrame:
    """A day with no hours takes its site's usual ones, so that only the number of days scales a week's catch."""
    if not (unknown := days["hours_fished"].null_count()):
        return days
    recent = {}
    if earlier is not None:
        whole = earlier.filter(col("hours_fished") > 0, col("count").is_not_null(), col("week") != 53)
        by_site = whole.sort("run_year", maintain_order=True).group_by("site")
        recent = dict(by_site.agg(col("hours_fished").tail(RECENT_WEEKS).median() / 7).rows())
    of_the_dataset = col("site").replace_strict(recent, default=None, return_dtype=pl.Float64)
    usual = pl.coalesce(col("hours_fished").median().over("site"), of_the_dataset, 24.0)
    taken = (
        days.with_columns(usual=usual)
        .filter(col("hours_fished").is_null())
        .select("site", "usual")
        .unique()
        .sort("site")
    )
    listed = ", ".join(f"{site} {hours:.3g}" for site, hours in taken.rows())
    notes.append(f"{unknown:,} days have a count but no hours, and take their site's usual hours a day: {listed}.")
    return days.with_columns(col("hours_fished").fill_null(usual))


def _keeping_same_samples(weeks: pl.DataFrame, earlier: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """A week with the dataset's own count is the same sample, so hours that were only worked out do not replace its."""
    same = earlier.select(*WEEK_KEY, "count", known=True, their_hours="hours_fished")
    both = weeks.join(same, on=[*WEEK_KEY, "count"], how="left", maintain_order="left")
    if differ := both.filter((col("hours_fished") / col("their_hours")).log().abs() > 0.1).height:
        notes.append(f"{differ:,} weeks have the dataset's count but hours over 10% from its. The dataset's stand.")
    return both.select(
        *WEEK_KEY, "count", "days_fished", hours_fished=pl.when("known").then("their_hours").otherwise("hours_fished")
    )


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


def add_gauge_flow(catch: pl.DataFrame, sites: pl.DataFrame, gauges: pl.DataFrame, season: Season) -> pl.DataFrame:
    """Weekly mean flow from each stream's gauges, for catch that was built from daily records."""
    flow = by_week(gauges.filter(col("flow_cfs") >= 0).sort("stream", "date", "river_km"), season)
    key, mean = ["stream", "run_year", "week"], col("flow_cfs").mean().round(4)
    own_km = col("site").replace_strict(GAUGE_KM_OF_SITE, default=None, return_dtype=pl.Float64)
    located = catch.join(sites.select("site", "stream"), on="site", how="left").with_columns(river_km=own_km)
    by_channel = flow.group_by(*key, "river_km").agg(own_flow=mean)
    # The gauge of a river's other channel says nothing of a trap that has its own.
    elsewhere = flow.filter(
        ~col("river_km").is_in(list(GAUGE_KM_OF_SITE.values())).fill_null(False) | (col("stream") != FEATHER)
    )
    return (
        located.join(by_channel, on=[*key, "river_km"], how="left")
        .join(elsewhere.group_by(key).agg(mean), on=key, how="left")
        .with_columns(flow_cfs=pl.coalesce("own_flow", "flow_cfs"))
        .drop("river_km", "own_flow")
    )
