"""Seasons whose trap was out while the run usually passes, and the doubt that this puts on their totals.

The abundance model fills a gap from the weeks beside it, so a trap that was out for the peak gives a small total with
an ordinary error. The trap's other seasons show how much of a run those weeks usually hold.
"""

import polars as pl

from springrun.config.schema import Config
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.results import cautions

col = pl.col
SEASON = ["site", "run_year", "run"]
FEWEST_SEASONS = 3  # at a trap, for it to have a usual timing
MISSED_PEAK_BELOW = 0.5  # of the usual run
HOURS_IN_A_WEEK = 168
LEAST_SEEN = 0.05  # keeps the logarithm finite


def share_seen(weekly: pl.DataFrame, catch: pl.DataFrame) -> pl.DataFrame:
    """For each season, `seen`: the share of the trap's usual run that passes in the time that it fished.

    Args:
        weekly: The abundance stage's weekly table, of finished seasons.
        catch: The input table. A week counts by its hours over the trap's usual hours, or whole if they are unknown.
    """
    fished = catch.filter(col("count").is_not_null(), col("hours_fished") > 0)
    # Several cones add their hours, but one of them is enough to see the run.
    usual_hours = col("hours_fished").median().over("site").clip(upper_bound=HOURS_IN_A_WEEK)
    of_usual_hours = col("hours_fished") / usual_hours
    # Week 53 is a day or two long, so its hours are few without any being lost.
    effort = fished.select(*WEEK_KEY, effort=pl.when(col("week") < 53).then(of_usual_hours.clip(upper_bound=1)))
    weeks = weekly.join(effort, on=WEEK_KEY, how="left", maintain_order="left")
    weeks = weeks.with_columns(
        watched=pl.when(col("unmarked").is_null()).then(0.0).otherwise(col("effort").fill_null(1.0)),
        share=(col("median") / col("median").sum().over(SEASON)).fill_nan(0.0),
    )
    in_other_seasons = col("share").sum().over("site", "run", "week") - col("share")
    weeks = weeks.with_columns(usual=in_other_seasons)
    weeks = weeks.filter(col("run_year").n_unique().over("site", "run") >= FEWEST_SEASONS)
    seen = col("usual").dot("watched") / col("usual").sum()
    return weeks.group_by(SEASON, maintain_order=True).agg(seen=seen.fill_nan(1.0).round(3))


def doubt_missed_weeks(abundance: Tables, catch: pl.DataFrame, config: Config, notes: list[str]) -> Tables:
    """The abundance stage's tables as later models should read them.

    Each total's log SD gains -ln(share seen), in quadrature. A season that saw under half of the usual run also gains
    the caution `missed_peak`. The published model's totals, which have no log SD, stay as they are.
    """
    if not config.jpe.reconcile or "weekly" not in abundance or "log_sd" not in abundance["annual"].columns:
        return abundance
    annual = abundance["annual"]
    finished = abundance["weekly"].join(annual.filter("finished"), on=SEASON, how="semi", maintain_order="left")
    annual = annual.join(share_seen(finished, catch), on=SEASON, how="left", maintain_order="left")
    annual = annual.with_columns(col("seen").fill_null(1.0))
    missed = col("seen") < MISSED_PEAK_BELOW
    if (named := annual.filter(missed).unique(["site", "run_year"], keep="last", maintain_order=True)).height:
        listed = ", ".join(
            f"{site} {year} ({seen:.0%})" for site, year, seen in named["site", "run_year", "seen"].rows()
        )
        notes.append(
            "These traps fished through under half of their usual run, so their totals count for less, and their "
            f"timing is not learnt from: {listed}."
        )
    with_caution = pl.concat_str(
        "cautions", pl.lit(cautions.MISSED_PEAK), separator=cautions.SEPARATOR, ignore_nulls=True
    )
    added_sd = -col("seen").clip(LEAST_SEEN).log()
    annual = annual.with_columns(
        log_sd=(col("log_sd") ** 2 + added_sd**2).sqrt(),
        cautions=pl.when(missed).then(with_caution).otherwise("cautions"),
    )
    return {**abundance, "annual": annual.drop("seen")}


def saw_its_peak() -> pl.Expr:
    """For rows that carry their season's cautions."""
    return ~col("cautions").str.contains(cautions.MISSED_PEAK).fill_null(False)
