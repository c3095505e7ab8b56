"""A stage's comparison as Markdown, and as DVC's plot and metrics."""

import math
from typing import Any

import polars as pl

from springrun.files import json_bytes
from springrun.inference.comparison import HIGHER_IS_BETTER
from springrun.inference.diagnostics import OK
from springrun.results import csv_tables
from springrun.results.figures import model_key
from springrun.results.folder import Files
from springrun.results.result import Result
from springrun.results.stage import Stage

PLACE = ("site", "stream", "method", "held_out")


def comparison_files(stage: Stage, result: Result) -> Files:
    """DVC expects the plot and the metrics even where nothing was compared."""
    if stage.scores is None:
        return {}
    if "comparison" not in result.tables:
        return {"plot.json": json_bytes([{"model": "no comparison", "score": 0}]), "best.json": json_bytes({})}
    frame, plotted = result.tables["comparison"], stage.scores.plotted
    points = [
        {"model": model_key(row), "score": row[plotted]} for row in frame.to_dicts() if row.get(plotted) is not None
    ]
    return {
        "comparison.md": csv_tables.to_markdown(frame),
        "plot.json": json_bytes(points),
        "best.json": json_bytes(best_models(frame, stage.scores.ranked)),
    }


def best_models(comparison: pl.DataFrame, score: str) -> dict[str, dict[str, Any]]:
    """By site: the best model that converged, and its lead in elpd over no covariate, or else over the runner-up."""
    place, best = [name for name in PLACE if name in comparison.columns], {}
    scored = comparison.drop_nulls(score) if score in comparison.columns else comparison.clear()
    if scored.is_empty():
        return {}
    for rows in scored.partition_by(place, maintain_order=True) if place else [scored]:
        ranked = rows.sort(
            pl.col("convergence") != OK, score, descending=[False, score in HIGHER_IS_BETTER], maintain_order=True
        )
        first, *others = ranked.rename({"covariate": "model"}, strict=False).to_dicts()
        label = " ".join(first[name] for name in place if first[name]) or "all"
        best[label] = {"best_model": first["model"], score: first[score]} | _lead(first, others)
    return best


def _lead(first: dict[str, Any], others: list[dict[str, Any]]) -> dict[str, Any]:
    """The table's standard errors are from its own top row, so a model that takes that row's place has none."""
    if not others or first.get("elpd_diff") != 0:
        return {}
    rival = next((row for row in others if row["model"] == "no_covariate"), others[0])
    lead = {"elpd_diff": -rival["elpd_diff"], "elpd_diff_se": rival["elpd_diff_se"]}
    return {"over": rival["model"]} | {
        name: value for name, value in lead.items() if value is not None and math.isfinite(value)
    }
