"""The survival stage's fits as tables and draws."""

import numpy as np
import polars as pl

from springrun.inference import comparison
from springrun.inference.diagnostics import worst_of
from springrun.inference.sampling import Draws
from springrun.inference.summaries import quantiles, summarise_chains
from springrun.models.survival.model import SurvivalFit
from springrun.models.survival.predict import Reach, TagModel
from springrun.results.draws import Posterior
from springrun.results.result import Row, spread, table

col = pl.col

CURVE_LENGTHS_MM = np.arange(70, 131, 5)
CURVE_FLOWS_CFS = np.arange(5_000, 26_001, 1_000)


def _named_chains(fit: SurvivalFit) -> Draws:
    slopes = {f"b_{name}": fit.chains["b"][..., at] for at, name in enumerate(fit.covariates)}
    return slopes | {name: values for name, values in fit.chains.items() if name != "b"}


def posterior(fit: SurvivalFit) -> Posterior:
    """The draws that later stages read."""
    own = fit.surface or Posterior({})
    return Posterior(
        {**_named_chains(fit), **own.variables}, {"a": ["route"], **own.dims}, {"route": fit.routes, **own.coords}
    )


def parameters(model: str, fit: SurvivalFit) -> list[Row]:
    """Rows of parameters.csv. `model` is survival or travel."""
    chains, prefix = _named_chains(fit), "travel_" if model == "travel" else ""
    levels = chains.pop("a")
    named: list[tuple[str, str | None, np.ndarray]] = [(prefix + name, None, values) for name, values in chains.items()]
    for at, route in enumerate(fit.routes):
        level = levels[..., at]
        named.append(("days_per_100km", route, np.exp(level)) if model == "travel" else ("a", route, level))
    return [
        {"parameter": name, "route": route, **summarise_chains(values), "convergence": fit.diagnostics.verdict}
        for name, route, values in named
    ]


def tagged(fish: pl.DataFrame, verdict: str) -> pl.DataFrame:
    """The fish of each route, and the ranges of length and flow that they cover."""
    return fish.group_by("route", maintain_order=True).agg(
        fish=pl.len(),
        groups=col("group").n_unique(),
        years=col("year").n_unique(),
        heard=(col("heard_at_entry") | col("heard_later")).sum(),
        travel_times=col("travel_days").count(),
        min_length_mm=col("fork_length_mm").min(),
        max_length_mm=col("fork_length_mm").max(),
        min_flow_cfs=col("peak_flow_cfs").min(),
        max_flow_cfs=col("peak_flow_cfs").max(),
        flow_scale=col("flow_scale").first(),
        convergence=pl.lit(verdict),
    )


def curves(model: TagModel, routes: pl.DataFrame) -> list[Row]:
    """Each trap's survival and travel time to the Delta, over a grid of fork length and flow."""
    length, flow = (grid.ravel() for grid in np.meshgrid(CURVE_LENGTHS_MM, CURVE_FLOWS_CFS, indexing="ij"))
    conditions = flow.clip(*model.flows_cfs), length.clip(max=model.lengths_mm[1])
    rows = []
    for trap in routes.filter(col("route").is_in(model.survival.routes)).sort("site").iter_rows(named=True):
        reach = Reach(trap["route"], trap["distance_km"])
        days = model.days(reach, *conditions)
        rows += spread(
            {"site": trap["site"], "convergence": model.convergence},
            fork_length_mm=length,
            flow_cfs=flow,
            **quantiles(model.surviving(reach, *conditions), ("median", "q10", "q90")),
            travel_days=np.full(len(flow), np.nan) if days is None else np.median(days, axis=0),
        )
    return rows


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
