"""Hours fished, from the crew's visits to each cone.

A cone fishes from one visit to the next, unless the first ended trapping. Its hours go with the catch: to the next
visit at which the live box was emptied.
"""

import polars as pl

from springrun.data.prepare.entered import catch_not_entered
from springrun.data.problems import Problem, listed

col = pl.col
NOT_FISHING, STOPPED, HAMPERED = "not fishing", "stopped", "hampered"
CONE = ["site", "cone"]
DAY = [*CONE, "date"]
LONGEST_HOURS = 8 * 24  # a longer gap is a break in trapping that no visit recorded
USUAL_HOURS = 24.0


# Whether a trap was fishing. conf/layouts/ turns each crew's words into these meanings.


def took_no_sample() -> pl.Expr:
    """For rows with no fish. A cone that was found stopped, with nothing in it, may never have turned."""
    return col("status").is_in([NOT_FISHING, STOPPED]).fill_null(False)


def without_idle_rows(catch: pl.DataFrame, problems: list[Problem], notes: list[str]) -> pl.DataFrame:
    """A zero from a trap that was not fishing is no count, and nor is one that its database filled in."""
    if (caught := catch.filter(col("count") > 0, status=NOT_FISHING)).height:
        cause = f"{caught.height} rows have fish though the trap was not fishing, and are counted"
        problems.append(
            Problem(
                caught["_file"][0], cause, "Correct the status or the count.", caught["_row"][0], "status", warning=True
            )
        )
    made_up = col("interpolated").fill_null(False) if "interpolated" in catch.columns else pl.lit(False)
    no_sample = made_up | (took_no_sample() & (col("count") == 0)).fill_null(False)
    if count := catch.filter(no_sample).height:
        notes.append(
            f"{count:,} rows of catch are from a trap that was not fishing or had stopped, or are interpolated, "
            "and are taken as not sampled."
        )
    return catch.with_columns(pl.when(~no_sample).then(col("count")))


def _says(column: str, *meanings: str) -> pl.Expr:
    """conf/layouts/ turns each crew's words into these meanings."""
    return col(column).is_in(meanings).fill_null(False)


def cone_share() -> pl.Expr:
    """A cone that is half screened off catches half as much, so its hours count as half."""
    return pl.when(col("half_cone")).then(0.5).otherwise(1.0)


def catch_and_hours(catch: pl.DataFrame, visits: pl.DataFrame, notes: list[str]) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The catch that counts, and each site's hours by day. Hours are empty where no visit goes with a day's catch."""
    catch = catch.filter(
        ~(col("site").str.ends_with("release site") & (col("count") == 0))
    )  # a crew's stop there, and no trap
    catch, visits = _on_common_cones(catch, visits.join(catch, on="site", how="semi", maintain_order="left"))
    visits = _with_hours(_with_fish(visits, catch), notes)
    visits = _without_unentered(visits, catch, notes)
    samples = visits.filter("is_sample", ~col("discarded"))
    catch = _without_discarded(catch, visits, samples, notes)
    if hampered := samples.filter(_says("status", HAMPERED, STOPPED)).height:
        notes.append(
            f"At {hampered:,} visits the trap was hampered, or had stopped with fish in it. "
            "It counts as fishing since the visit before."
        )
    by_cone = samples.group_by(DAY).agg(
        (col("hours") * cone_share()).sort().sum(),
        col("_file", "_row").first(),
        days=col("hours").sort().sum() / 24,
        halved=col("half_cone").any(),
    )
    unvisited = catch.filter(col("count") > 0).select(DAY).unique().join(by_cone, on=DAY, how="anti")
    if unvisited.height:
        notes.append(f"{unvisited.height:,} days of a cone's catch have no visit, and take its usual hours.")
    usual = by_cone.group_by("site").agg(hours=col("hours").median().round())
    filled = unvisited.join(usual, on="site", how="left").with_columns(col("hours").fill_null(USUAL_HOURS))
    hours = (
        pl.concat([by_cone, filled], how="diagonal")
        .group_by("site", "date")
        .agg(
            col("_file", "_row").min(),
            hours_fished=col("hours").sort().sum().round(2).clip(0.01),
            days=col("days").max(),
            halved=col("halved").any(),
            from_visits=True,
        )
    )
    # A zero that was entered at a visit with no sample would make that day a fished one.
    return catch.join(hours, on=["site", "date"], how="semi", maintain_order="left"), hours


def _without_unentered(visits: pl.DataFrame, catch: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    unknown = catch_not_entered(visits, catch)
    by_site = visits.filter(unknown, "is_sample").group_by("site", maintain_order=True)
    stretches = by_site.agg(pl.len(), first=col("date").min(), last=col("date").max())
    if stretches.height:
        named = listed(
            (f"{site}, {count} from {first} to {last}" for site, count, first, last in stretches.rows()), "; "
        )
        notes.append(f"These visits lie outside the dates of the catch table, so their catch is unknown: {named}.")
    return visits.filter(~unknown)


def _on_common_cones(catch: pl.DataFrame, visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Catch that names no cone of the visits' belongs to one that was visited that day."""
    visits = visits.with_columns(date=col("time").dt.date(), cone=col("cone").fill_null(col("site")))
    visited = visits.group_by("site", "date").agg(cones=col("cone").unique().sort())
    known = catch.join(visited, on=["site", "date"], how="left", maintain_order="left")
    unnamed = (col("cone").is_null() | (col("cone") == col("site"))) & ~col("cones").list.contains(
        col("cone")
    ).fill_null(False)
    cone = pl.when(unnamed).then(pl.coalesce(col("cones").list.first(), "site")).otherwise("cone")
    return known.with_columns(cone=cone).drop("cones"), visits.unique(
        [*CONE, "time", "visit_id"], keep="last", maintain_order=True
    )


def _with_fish(visits: pl.DataFrame, catch: pl.DataFrame) -> pl.DataFrame:
    """`has_fish` goes by the visit's id, or else by its cone and day."""
    fish = catch.filter(col("count") > 0)
    by_id = fish.select("site", "date", "visit_id", by_id=True).drop_nulls().unique()
    by_day = fish.join(visits, on=["site", "date", "visit_id"], how="anti").select(*DAY, by_day=True).unique()
    found = visits.join(by_id, on=["site", "date", "visit_id"], how="left", maintain_order="left")
    found = found.join(by_day, on=DAY, how="left", maintain_order="left")
    only_visit = pl.len().over(DAY) == 1
    return found.with_columns(has_fish=(col("by_id") | (col("by_day") & only_visit)).fill_null(False))


def _with_hours(visits: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """Adds `is_sample`, `discarded`, and the `hours` since the live box was last emptied."""
    visits = _with_hours_since_last(visits)
    only_passing = _says("visit_type", "passing") | _says("fish_processed", "left in box")
    visits = visits.with_columns(
        is_sample=col("has_fish") | ~(col("was_out") | only_passing),
        discarded=~col("include").fill_null(True) | (_says("fish_processed", "released uncounted") & ~col("has_fish")),
    )
    begins_anew = col("is_sample").shift(fill_value=True) | col("fished").is_null()
    visits = visits.with_columns(stretch=begins_anew.cum_sum().over(CONE))
    visits = visits.with_columns(
        hours=pl.when(col("fished").count() > 0).then(col("fished").sum()).over(*CONE, "stretch")
    )
    if untimed := visits.filter("is_sample", col("hours").is_null()).height:
        notes.append(f"{untimed:,} visits follow no recorded start, and take the site's usual time between visits.")
    usual = col("hours").filter(col("is_sample") & (col("hours") > 0)).median().over("site").round()
    return visits.with_columns(hours=pl.coalesce("hours", usual, USUAL_HOURS))


def _with_hours_since_last(visits: pl.DataFrame) -> pl.DataFrame:
    """Adds whether the cone `was_out` of the water until each visit, and the hours `fished` where they are known."""
    ends = _says("visit_type", "end")
    in_order = visits.sort(*CONE, "time", ~ends, "_row")
    restarts = _says("visit_type", "start") | ends.shift(fill_value=False).over(CONE)
    was_out = (restarts & col("started").is_null()) | (took_no_sample() & ~col("has_fish"))
    hours = (col("time") - pl.coalesce("started", col("time").shift().over(CONE))).dt.total_seconds() / 3600
    return in_order.with_columns(
        was_out=was_out, fished=pl.when(~was_out & hours.is_between(0, LONGEST_HOURS)).then(hours)
    )


def _without_discarded(
    catch: pl.DataFrame, visits: pl.DataFrame, samples: pl.DataFrame, notes: list[str]
) -> pl.DataFrame:
    discarded = visits.filter("is_sample", "discarded")
    kept = catch.join(discarded, on=["site", "date", "visit_id"], how="anti", maintain_order="left")
    kept = kept.join(discarded.join(samples, on=DAY, how="anti"), on=DAY, how="anti", maintain_order="left")
    if discarded.height:
        lost = int(catch["count"].sum()) - int(kept["count"].sum())
        notes.append(
            f"{discarded.height:,} visits are marked not to be included, or their fish were not counted. "
            f"Their hours and {lost:,} fish are left out."
        )
    return kept
