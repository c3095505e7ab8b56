"""Which of the abundance stage's rows the later models use."""

import polars as pl

from springrun import upgrade
from springrun.config.schema import Config
from springrun.data.schemas import WEEK_KEY, Tables
from springrun.errors import SpringrunError
from springrun.inference.diagnostics import OK
from springrun.results import cautions

col = pl.col
OUTMIGRANTS = {
    "site": pl.String,
    "brood_year": pl.Int64,
    "run": pl.String,
    "mean": pl.Float64,
    "cv": pl.Float64,
    "shared_log_sd": pl.Float64,  # of the error that it has in common with the trap's other seasons
    "cautions": pl.String,
    "convergence": pl.String,
}
SEASON = ["site", "run_year", "run"]
FEWEST_SEASONS = 3  # at a trap, for it to have a usual timing
MISSED_PEAK_BELOW = 0.5  # of the usual run
HOURS_IN_A_WEEK = 168
LEAST_SEEN = 0.05  # keeps the logarithm finite


def as_read(rows: pl.DataFrame, prefix: str = "") -> pl.DataFrame:
    """Later models take ln(mean) and the CV. With abundance.log_totals, those become the mean and SD of ln(total)."""
    if "cautions" not in rows.columns:  # weekly rows
        rows = rows.with_columns(cautions=pl.lit(None, pl.String))
    if f"{prefix}log_mean" not in rows.columns:
        return rows
    typical, spread = col(f"{prefix}log_mean").exp(), (col(f"{prefix}log_sd").pow(2).exp() - 1).sqrt()
    still_apply = pl.Series([cautions.cell(cautions.of_the_draws(cell)) for cell in rows["cautions"]], dtype=pl.String)
    return rows.with_columns(typical.alias(f"{prefix}mean"), spread.alias(f"{prefix}cv"), cautions=still_apply)


def counted_seasons(abundance: Tables, run: str, notes: list[str], keep_bounds: bool = False) -> pl.DataFrame:
    """The rows of annual.csv that later models learn from: finished seasons, of one run for each site.

    A season whose total is only a lower bound is left out, except under the published model, whose reports count it.

    Args:
        abundance: That stage's tables.
        run: all, spring, or auto for spring run wherever a site has it.
        notes: It adds the seasons that it leaves out.
        keep_bounds: For a stage that reads the draws. It keeps lower bounds, and seasons with no stable mean.
    """
    annual = as_read(abundance["annual"])
    bound = col("at_least").is_not_null() if "log_mean" in annual.columns and not keep_bounds else pl.lit(False)
    if run == "spring" and "spring" not in annual["run"]:
        raise SpringrunError("run=spring needs genetics.csv with lengths.csv, or the proportions in spring_run.csv.")
    wanted = col("run").max().over("site") if run == "auto" else pl.lit(run)  # "spring" sorts after "all"
    unstable = col("cautions").str.contains(cautions.UNSTABLE_MEAN).fill_null(False) & (not keep_bounds)
    estimated = col("median").is_not_null() & ~unstable
    kept = annual.filter((col("run") == wanted) & col("finished") & estimated & ~bound)
    lost = annual.with_columns(unstable=(unstable & (col("run") == wanted)).any().over("site", "run_year"))
    lost = lost.filter(col("run") == "all").join(kept, on=["site", "run_year"], how="anti", maintain_order="left")
    reason = (
        pl.when(col("median").is_null())
        .then(pl.lit("their fits failed"))
        .when("unstable")
        .then(pl.lit("their means or CVs are not stable"))
        .when(bound)
        .then(pl.lit("their totals are only lower bounds"))
        .when("finished")
        .then(pl.lit("they have no spring-run proportions"))
        .otherwise(pl.lit("they are unfinished"))
    )
    listed = lost.group_by(reason, maintain_order=True).agg(pl.format("{} {}", "site", "run_year").str.join(", "))
    notes += [f"These seasons are not used, because {why}: {seasons}." for why, seasons in listed.iter_rows()]
    return kept


def outmigrants(
    tables: Tables, abundance: Tables, run: str, notes: list[str], years_since_spawning: int = 1
) -> pl.DataFrame:
    """Each finished season's total as later models read it: `mean` in fish, and its `cv`, by site and brood year.

    Args:
        tables: A site in its `outmigrants` takes them from there.
        abundance: That stage's tables, or none.
        run: all, spring, or auto for spring run wherever a site has it.
        notes: It adds the seasons that it leaves out.
        years_since_spawning: Run year less brood year.
    """
    given = (
        tables["outmigrants"]
        .with_columns(run=pl.lit("as given"), cautions=pl.lit(None, pl.String), convergence=pl.lit(OK))
        .with_columns(shared_log_sd=pl.lit(None, pl.Float64))
        .select(*OUTMIGRANTS)
    )
    if "weekly" not in abundance:
        return given
    seasons = counted_seasons(abundance, run, notes)
    own = seasons.with_columns(brood_year=col("run_year") - years_since_spawning).select(*OUTMIGRANTS)
    return pl.concat([given, own.join(given, on="site", how="anti")]).sort("site", "brood_year")


def counted_weeks(abundance: Tables, seasons: pl.DataFrame) -> pl.DataFrame:
    """Those seasons' weeks, each with its season's cautions."""
    key = ["site", "run_year", "run"]
    weeks = as_read(abundance["weekly"], "cumulative_").drop("cautions")
    return weeks.join(seasons.select(*key, "cautions"), on=key, maintain_order="left")


# Seasons whose trap was out while the run usually passes, and the doubt that this puts on their totals. The abundance
# model fills a gap from the weeks beside it, so a trap that was out for the peak gives a small total with an ordinary
# error. The trap's other seasons show how much of a run those weeks usually hold.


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
    abundance = upgrade.result_tables("abundance", abundance)  # in Python, they may be an earlier release's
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
