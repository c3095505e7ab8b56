"""Which of the abundance stage's rows the later models use."""

import polars as pl

from springrun.data.schemas import Tables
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


def as_read(rows: pl.DataFrame, prefix: str = "") -> pl.DataFrame:
    """Later models take ln(mean) and the CV. With abundance.log_totals, those become the mean and SD of ln(total)."""
    if "cautions" not in rows.columns:  # weekly rows, or a table of format 1
        rows = rows.with_columns(cautions=pl.lit(None, pl.String))
    if f"{prefix}log_mean" not in rows.columns:
        return rows
    typical, spread = col(f"{prefix}log_mean").exp(), (col(f"{prefix}log_sd").pow(2).exp() - 1).sqrt()
    still_apply = pl.Series([cautions.cell(cautions.of_the_draws(cell)) for cell in rows["cautions"]], dtype=pl.String)
    return rows.with_columns(typical.alias(f"{prefix}mean"), spread.alias(f"{prefix}cv"), cautions=still_apply)


def counted_seasons(abundance: Tables, run: str, notes: list[str], keep_bounds: bool = False) -> pl.DataFrame:
    """Finished seasons, of one run for each site: spring run where there is any, unless `run` says otherwise.

    A lower bound is no estimate, so it is left out, except under the published model, whose reports count it.
    `keep_bounds` is for a stage that reads the draws, so it also keeps seasons with no stable mean.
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
    """Annual estimates by brood year. A site in outmigrants.csv takes them from there."""
    given = (
        tables["outmigrants"]
        .with_columns(run=pl.lit("as given"), cautions=pl.lit(None, pl.String), convergence=pl.lit(OK))
        .with_columns(shared_log_sd=pl.lit(None, pl.Float64))
        .select(*OUTMIGRANTS)
    )
    if "weekly" not in abundance:
        return given
    seasons = counted_seasons(abundance, run, notes)
    if "shared_log_sd" not in seasons.columns:  # an earlier release's table
        seasons = seasons.with_columns(shared_log_sd=pl.lit(None, pl.Float64))
    own = seasons.with_columns(brood_year=col("run_year") - years_since_spawning).select(*OUTMIGRANTS)
    return pl.concat([given, own.join(given, on="site", how="anti")]).sort("site", "brood_year")


def counted_weeks(abundance: Tables, seasons: pl.DataFrame) -> pl.DataFrame:
    """Those seasons' weeks, each with its season's cautions."""
    key = ["site", "run_year", "run"]
    weeks = as_read(abundance["weekly"], "cumulative_").drop("cautions")
    return weeks.join(seasons.select(*key, "cautions"), on=key, maintain_order="left")
