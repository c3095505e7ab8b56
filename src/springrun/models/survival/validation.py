"""Scoring survival models on a year of tags that they never saw, with every effect drawn anew."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import expit, log_expit

from springrun.inference import comparison
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics, worst_of
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fitter, rng_for, seed_for
from springrun.models.survival.fit import approximate, sample_program
from springrun.models.survival.tags import GROUP, REFERENCE_KM, covariate_matrix
from springrun.results.result import Row, table

col = pl.col
DRAWS = 4000


def held_out_year(
    pooled: pl.DataFrame, covariates: Sequence[str], year: int, seed: int, stan: tuple[Program, Fitter] | None
) -> tuple[list[Row], Diagnostics]:
    """A row for each of the year's groups whose route has tags in other years."""
    training, own_seed = pooled.filter(col("year") != year), seed_for(seed, year, *covariates)
    fit = sample_program(training, covariates, own_seed, *stan) if stan else approximate(training, covariates, own_seed)
    draws, rows = fit.flat(DRAWS), []
    for cells in pooled.filter(col("route").is_in(fit.routes), year=year).partition_by("group", maintain_order=True):
        rng = rng_for(seed, "group", cells["group"][0])  # the same for every model, so that gaps are not noise
        level = draws["a"][:, fit.routes.index(cells["route"][0]), None]
        chance = _chance_heard(draws, level + draws["b"] @ covariate_matrix(cells, covariates).T, cells, rng)
        about = cells.select("group", *GROUP, "peak_flow_cfs").row(0, named=True)
        rows.append(about | _score(cells, chance, rng) | {"convergence": fit.diagnostics.verdict})
    return rows, fit.diagnostics


def _chance_heard(
    draws: Draws, expected_logit: np.ndarray, cells: pl.DataFrame, rng: np.random.Generator
) -> np.ndarray:
    """At or below entry, shaped (draw, cell)."""
    effects = rng.normal(0, np.hypot(draws["sigma_year"], draws["sigma_group"]))
    survival = np.exp(cells["distance_km"].to_numpy() / REFERENCE_KM * log_expit(expected_logit + effects[:, None]))
    entry, later = (expit(rng.normal(draws[f"mean_logit_{at}"], draws[f"sigma_{at}"])) for at in ("entry", "later"))
    return np.asarray(survival * (entry + (1 - entry) * later)[:, None]).clip(1e-12, 1 - 1e-12)


def _score(cells: pl.DataFrame, chance: np.ndarray, rng: np.random.Generator) -> Row:
    heard = cells.select(col("both") + col("entry_only") + col("later_only")).to_series().to_numpy().astype(int)
    never = cells["never"].to_numpy().astype(int)
    counts, total = rng.binomial(heard + never, chance).sum(axis=1), heard.sum()
    q10, median, q90 = np.quantile(counts, [0.1, 0.5, 0.9], method="inverted_cdf")
    below, through = np.mean(counts < total), np.mean(counts <= total)
    # A count is a whole number, so it spans a range of quantiles; this is the part of that range within 10-90%.
    inside = (
        (through.clip(0.1, 0.9) - below.clip(0.1, 0.9)) / (through - below) if through > below else 0.1 < below < 0.9
    )
    return {
        "released": (heard + never).sum(),
        "heard": total,
        "q10": q10,
        "median": median,
        "q90": q90,
        "elpd": log_mean_exp(np.log(chance) @ heard + np.log1p(-chance) @ never),
        "covered80": bool(q10 <= total <= q90),
        "covered80_ties_split": float(inside),
    }


def compare(held_out: pl.DataFrame) -> pl.DataFrame:
    """Best first. elpd_diff_se is over groups; groups of one year err together, so the SE over years is given too."""

    def ranked(unit: str) -> pl.DataFrame:
        sums = held_out.group_by("model", unit, maintain_order=True).agg(col("elpd").sum())
        scores = {
            name: dict(rows.select(unit, "elpd").rows())
            for (name,), rows in sums.group_by("model", maintain_order=True)
        }
        return table({"model": name, **row} for name, row in comparison.rank(scores).items())

    summary = held_out.group_by("model").agg(
        n=pl.len(),
        coverage80=col("covered80").mean(),
        coverage80_ties_split=col("covered80_ties_split").sort().mean(),
        convergence=worst_of(),
    )
    groups = held_out.unique("group").sort("group")
    return (
        ranked("group")
        .join(ranked("year").select("model", elpd_diff_se_by_year="elpd_diff_se"), on="model", maintain_order="left")
        .join(summary, on="model", maintain_order="left")
        .with_columns(scored_on=pl.lit(comparison.scored_on(groups["released"], groups["heard"])))
    )
