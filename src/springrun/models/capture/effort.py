"""How the hours that a trap fished enter the model."""

import polars as pl

from springrun.config.models import Capture
from springrun.data.calendar import Season

col = pl.col
HOURS = pl.when(col("hours_fished") > 0).then("hours_fished")
HOURS_IN_A_DAY = 24
ALL_WEEK = 0.95  # of its days; a trap that fishes this many stops only to be cleaned
UNEVEN = 1.1  # the factor between mean hours and the trials' hours at which the published rule gets a caution


def with_effort(
    weeks: pl.DataFrame, trials: pl.DataFrame, season: Season, settings: Capture
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Both gain log_effort, the offset on logit p. The weeks gain effort, length, and unmarked: the catch to model.

    They also gain share_of_days. A trial measures the trap while it fishes, and effort is relative to the usual hours.
    So where those hours leave days off, the trap catches only that share of what its trials say of a whole week's fish.
    """
    weeks = weeks.with_columns(length=_length(season) if settings.drifts else 1.0)
    trials = trials.join(
        weeks.select("site", "run_year", "week", "length"),
        on=["site", "run_year", "week"],
        how="left",
        maintain_order="left",
    )
    pace = HOURS / col("length").fill_null(1.0)  # the hours of a whole week, fished as this one was
    if not settings.year_effects:
        adjusted = (col("count") * col("mean_hours") / HOURS).round().cast(pl.Int64).fill_null(col("count"))
        weeks = weeks.with_columns(effort=_if_sampled(HOURS / col("mean_hours")), unmarked=adjusted, log_effort=0.0)
        return weeks.with_columns(share_of_days=1.0), trials.with_columns(log_effort=0.0)

    typical = (pace.median() if settings.drifts else pace.mean()).round(6)
    days = pl.coalesce("days_fished", HOURS / HOURS_IN_A_DAY) / col("length").fill_null(1.0)
    of_the_week = pl.when(days > 0).then((days / 7).clip(upper_bound=1))
    typical_days = (of_the_week.median() if settings.drifts else of_the_week.mean()).round(6)
    in_trials = trials.filter("reference").group_by("site").agg(trial_hours=typical, trial_days=typical_days)
    in_catch = (
        weeks.filter("reference", col("count").is_not_null())
        .group_by("site")
        .agg(site_hours=typical, site_days=typical_days)
    )
    usual = pl.coalesce("trial_hours", "mean_hours")
    if settings.drifts:
        usual = pl.coalesce("trial_hours", "site_hours", "mean_hours")
    weeks, trials = (
        frame.join(in_trials, on="site", how="left", maintain_order="left")
        .join(in_catch, on="site", how="left", maintain_order="left")
        .with_columns(log_effort=(pace / usual).log().fill_null(0.0))
        for frame in (weeks, trials)
    )
    effort = col("log_effort").exp() if settings.drifts else HOURS / col("mean_hours")
    usual_days = pl.coalesce("trial_days", "site_days")
    share_of_days = pl.when(usual_days < ALL_WEEK).then(usual_days).otherwise(1.0)
    return weeks.with_columns(effort=_if_sampled(effort), unmarked="count", share_of_days=share_of_days), trials


def _if_sampled(effort: pl.Expr) -> pl.Expr:
    return pl.when(col("count").is_not_null()).then(effort.fill_null(1.0))


def _length(season: Season) -> pl.Expr:
    """In weeks. Week 53 has a day or two, unless its hours show that it stands for more."""
    days = season.end_column().dt.ordinal_day() - 7 * 52
    fullest = pl.when(col("week") != 53).then(HOURS).max().over("site", "run_year")
    by_hours = (HOURS / fullest).clip(upper_bound=1.0)
    return pl.when(col("week") == 53).then(pl.max_horizontal(days / 7, by_hours)).otherwise(1.0)


def days_off(weeks: pl.DataFrame) -> list[str]:
    """A note on the sites whose catch is expanded to whole weeks."""
    sites = weeks.filter(col("share_of_days") < 1).select("site", "share_of_days").unique(maintain_order=True)
    listed = ", ".join(f"{site} {7 * share:.1f}" for site, share in sites.rows())
    return (
        [f"These traps usually fish only some days a week, and are expanded to all seven: {listed}."] if listed else []
    )


def uneven_hours(trials: pl.DataFrame) -> list[str]:
    """The published rule scales catch to the stream's mean hours, but not the trials that expand it."""
    ratios = trials.group_by("site", maintain_order=True).agg(ratio=(col("mean_hours") / HOURS).median())
    uneven = ratios.filter(pl.max_horizontal("ratio", 1 / col("ratio")) > UNEVEN)
    if uneven.is_empty():
        return []
    listed = ", ".join(f"{site} {ratio - 1:+.0%}" for site, ratio in uneven.iter_rows())
    return [
        f"Catch is scaled to the stream's mean hours, which differ from the trial weeks' hours, so totals are off by "
        f"about: {listed}. capture=drift avoids this."
    ]
