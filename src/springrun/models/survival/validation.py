"""Scoring survival models on a year of tags that they never saw, with every effect drawn anew."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from springrun.inference import comparison
from springrun.inference.chooser import choose
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics, worst_of
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fitter, rng_for, seed_for
from springrun.models.survival.fast import LAPLACE, laplace
from springrun.models.survival.fit import sample_cells
from springrun.models.survival.tags import GROUP, Cases, Cells
from springrun.results.result import Row, table

col = pl.col


def held_out_year(
    pooled: pl.DataFrame,
    covariates: Sequence[str],
    year: int,
    seed: int,
    stan: tuple[Program, Fitter],
    approximate: bool = False,
    like: Mapping[str, str] | None = None,
) -> tuple[list[Row], Diagnostics]:
    """A row for each of the year's groups whose route has tags in other years."""
    cells = Cells.of(pooled.filter(col("year") != year), covariates, like)
    held = pooled.filter(col("route").is_in(cells.levels["route"]), year=year)
    cases = Cases.of(held, cells.levels["route"], covariates)
    # The same seed for every model, so that less of their gaps is noise.
    draws, checks = predict_cases(cells, cases, seed_for(seed, "without", year), *stan, approximate)
    rows = []
    for group, own in enumerate(held.partition_by("group", maintain_order=True)):
        about = own.select("group", *GROUP, "peak_flow_cfs").row(0, named=True)
        rows.append(about | _score(cases, cases.group == group, draws) | {"convergence": checks.verdict})
    return rows, checks


def predict_cases(
    cells: Cells, cases: Cases, seed: int, program: Program, fitter: Fitter, approximate: bool
) -> tuple[Draws, Diagnostics]:
    """An approximation that fails its check gives way to Stan."""
    if (choice := choose(program, LAPLACE, approximate)).is_shortcut:
        fit = laplace.approximate(cells, program.priors, fitter.limits.max_pareto_k, rng_for(seed, "fit"))
        if not fit.diagnostics.problems:
            return laplace.predict(fit.flat(), cases, rng_for(seed, "cases")), fit.diagnostics.made_by(choice)
    fit = sample_cells(cells, cases, ("log_lik", "predicted") if cases.route.size else (), seed, program, fitter)
    return fit.flat(), fit.diagnostics


def _score(cases: Cases, in_group: np.ndarray, draws: Draws) -> Row:
    counts, total = draws["predicted"][:, in_group].sum(axis=1).astype(int), cases.heard[in_group].sum()
    q10, median, q90 = np.quantile(counts, [0.1, 0.5, 0.9], method="inverted_cdf")
    below, through = np.mean(counts < total), np.mean(counts <= total)
    # A count is a whole number, so it spans a range of quantiles; this is the part of that range within 10-90%.
    inside = (
        (through.clip(0.1, 0.9) - below.clip(0.1, 0.9)) / (through - below) if through > below else 0.1 < below < 0.9
    )
    return {
        "released": total + cases.never[in_group].sum(),
        "heard": total,
        "q10": q10,
        "median": median,
        "q90": q90,
        "elpd": log_mean_exp(draws["log_lik"][:, in_group].sum(axis=1)),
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
