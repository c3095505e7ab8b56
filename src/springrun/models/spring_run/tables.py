"""The stage's tables: each week's share, and the genetic share against a constant on seasons that neither has seen."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.data.calendar import Season
from springrun.inference import comparison
from springrun.inference.diagnostics import worst_of
from springrun.inference.sampling import Draws, rng_for
from springrun.inference.summaries import summarise
from springrun.models.spring_run.inputs import Cases, ShareFit
from springrun.models.spring_run.model import Station
from springrun.models.spring_run.shares import SeasonShare
from springrun.results.result import Result, Row, spread, table

col = pl.col
EACH_SEASON, FORWARD = "each season", "from earlier seasons"
GENETIC, CONSTANT = "genetic_share", "constant"
FEWEST_EARLIER = 2  # seasons, for a season effect to have an SD
FEWEST_FOR_COVERAGE = 20  # fish in a station's season
COIN = np.log(2)
SCORES = {
    "n": col("n").sum(),
    "log_loss": col("log_loss").dot("n") / col("n").sum(),
    "brier": col("brier").dot("n") / col("n").sum(),
    "observed": col("observed").dot("n") / col("n").sum(),
    "predicted": col("predicted").dot("n") / col("n").sum(),
    "coverage80": col("covered80").mean(),
    "convergence": worst_of(),
}
Fold = tuple[str, int]  # the scheme, and the held-out run year


def training_cells(cells: pl.DataFrame, scheme: str) -> dict[Fold, pl.DataFrame]:
    """For each season that a `scheme` holds out, the `cells` that it is predicted from."""
    years = cells["run_year"].unique().sort().to_list()
    if scheme == FORWARD:
        return {(scheme, year): cells.filter(col("run_year") < year) for year in years[FEWEST_EARLIER:]}
    return {(scheme, year): cells.filter(col("run_year") != year) for year in years if len(years) > 1}


def score_folds(
    cells: pl.DataFrame, training: Mapping[Fold, pl.DataFrame], fits: Mapping[Fold, ShareFit], seed: int
) -> pl.DataFrame:
    """A row for each model, station and season. A station that the training seasons lack gets no share, so no score."""
    rows = []
    for (scheme, year), fit in fits.items():
        known = training[scheme, year]
        held = cells.filter(run_year=year).join(known, on="station", how="semi", maintain_order="left")
        for (station,), own in held.group_by("station", maintain_order=True):
            rng, earlier = rng_for(seed, "held-out genotypes", station, year), known.filter(station=station)
            cases = Cases(*own.select("position", "length", "fish").to_numpy().astype(int).T)
            modelled = Station(fit, station, seed).predict(year, cases)
            spring, fish = earlier["spring"].to_numpy().sum(), earlier["fish"].to_numpy().sum()
            share = np.tile(rng.beta(spring + 0.5, fish - spring + 0.5, (len(modelled["chance"]), 1)), own.height)
            constant = {"chance": share, "predicted": rng.binomial(cases.fish, share)}
            key = {"held_out": scheme, "site": station, "run_year": year}
            rows += [
                key | {"model": name} | _score(own, draws) | {"convergence": fit.diagnostics.verdict}
                for name, draws in ((GENETIC, modelled), (CONSTANT, constant))
            ]
    return table(rows)


def _score(cells: pl.DataFrame, draws: Draws) -> Row:
    fish, spring = cells["fish"].to_numpy().astype(int), cells["spring"].to_numpy().astype(int)
    mean, others, total = draws["chance"].mean(axis=0, dtype=float).clip(1e-9, 1 - 1e-9), fish - spring, fish.sum()
    low, high = np.quantile(draws["predicted"].sum(axis=1), [0.1, 0.9])
    return {
        "n": total,
        "log_loss": -(spring @ np.log(mean) + others @ np.log1p(-mean)) / total,
        "brier": (spring @ (1 - mean) ** 2 + others @ mean**2) / total,
        "observed": spring.sum() / total,
        "predicted": fish @ mean / total,
        "q10": low / total,
        "q90": high / total,
        "covered80": bool(low <= spring.sum() <= high) if total >= FEWEST_FOR_COVERAGE else None,
    }


def pooled_scores(held_out: pl.DataFrame, *by: str) -> pl.DataFrame:
    """Each model's scores over all held-out fish, or within the columns `by`."""
    typed = held_out.cast({"covered80": pl.Boolean})
    return typed.group_by(*by, "model", maintain_order=True).agg(**SCORES).sort(*by, "log_loss")


def compare(held_out: pl.DataFrame) -> pl.DataFrame:
    """For one scheme. The standard error is over station-seasons."""
    units = {
        name: dict(enumerate(-rows["log_loss"] * rows["n"]))
        for (name,), rows in held_out.group_by("model", maintain_order=True)
    }
    ranked = table({"model": name, **row} for name, row in comparison.rank(units).items())
    scored_on = comparison.scored_on(held_out["run_year"], held_out["n"], held_out["observed"])
    return (
        pooled_scores(held_out)
        .join(ranked, on="model", maintain_order="left")
        .with_columns(scored_on=pl.lit(scored_on))
    )


def weak_stations(by_station: pl.DataFrame) -> pl.DataFrame:
    """Where the model's held-out log loss is worse than a coin's, or than the station's own constant's."""
    both = by_station.filter(model=GENETIC).join(
        by_station.filter(model=CONSTANT), on="site", suffix="_constant", maintain_order="left"
    )
    return both.filter(col("log_loss") > pl.min_horizontal(COIN, "log_loss_constant"))


def add_scores(held_out: pl.DataFrame, report: Result) -> dict[str, str]:
    """Returns the weak stations."""
    if held_out.is_empty():
        report.notes.append("No station has genotypes from two seasons, so the genetic share is untested.")
        return {}
    each_season = held_out.filter(held_out=EACH_SEASON)
    report.tables["held_out"] = held_out.cast({"covered80": pl.Boolean})
    report.tables["comparison"] = ranked = compare(each_season)
    report.tables["stations"] = stations = pooled_scores(each_season, "site")
    if (forward := held_out.filter(held_out=FORWARD)).height:
        report.tables["forward"] = compare(forward)
    report.metrics |= {f"{name}/log_loss": loss for name, loss in ranked.select("model", "log_loss").iter_rows()}
    evidence = (
        "the genetic share is unreliable. On {n:,} held-out fish its log loss is {log_loss:.2f}, against "
        "{log_loss_constant:.2f} for a constant and 0.69 for a coin; it gave {predicted:.0%} spring run, and "
        "{observed:.0%} were"
    )
    return {row["site"]: evidence.format(**row) for row in weak_stations(stations).iter_rows(named=True)}


def weekly_rows(site: str, shares: Mapping[int, SeasonShare], season: Season, verdict: str) -> pl.DataFrame:
    """One site's rows of weekly.csv, from its `shares` by run year."""
    rows = [
        row | {"convergence": verdict}
        for year, share in shares.items()
        for row in spread(
            {"site": site, "run_year": year},
            week=season.weeks,
            **summarise(share.draws),
            basis=share.basis,
            cautions=share.cautions,
        )
    ]
    return table(rows).cast({"cautions": pl.String})
