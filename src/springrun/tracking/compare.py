"""Ranking logged runs."""

import polars as pl

from springrun.errors import SpringrunError, suggest
from springrun.results.registry import all_stages
from springrun.tracking import store
from springrun.workspace import Workspace

HIGHER_IS_BETTER = ("elpd_loo", "elpd_diff", "r2", "stacking_weight")
DEFAULT_METRIC = {name: stage.scores.ranked for name, stage in all_stages().items() if stage.scores}


def rank_runs(
    workspace: Workspace, experiment: str, stage: str | None, site: str | None, metric: str | None
) -> list[pl.DataFrame]:
    """A ranked table for each set of models that were scored on the same observations."""
    with store.connect(workspace) as client:
        found = client.get_experiment_by_name(experiment)
        runs = store.search(client, found.experiment_id, "tags.kind = 'model'") if found else []
    rows = [
        {"method": None, "site": None, "held_out": None, "scored_on": None, **run.data.tags, **run.data.metrics}
        for run in runs
    ]
    if not rows:
        raise SpringrunError("No model comparison is logged yet. Try `springrun run stock_recruit`.")
    frame = pl.DataFrame(rows, infer_schema_length=None)
    for column, value in (("stage", stage), ("site", site)):
        if value and value not in frame[column]:
            raise SpringrunError(
                f"No logged run has the {column} '{value}'. {suggest(value, frame[column].drop_nulls().unique())}"
            )
        frame = frame.filter(pl.col(column) == value) if value else frame
    if metric and metric not in (numeric := frame.select(pl.col(pl.Float64)).columns):
        raise SpringrunError(f"No logged run has the metric '{metric}'. {suggest(metric, numeric)}")

    tables, comparable = [], ["stage", "dataset", "site", "method", "held_out", "scored_on"]
    for group in frame.sort(comparable, maintain_order=True).partition_by(comparable, maintain_order=True):
        by = metric or DEFAULT_METRIC.get(group["stage"][0], "elpd_loo")
        if by in group.columns and group[by].count():
            distinct = group.unique(["model", "overrides", by], keep="first", maintain_order=True)
            ranked = distinct.sort(by, descending=by in HIGHER_IS_BETTER, nulls_last=True, maintain_order=True)
            shown = dict.fromkeys(
                [*comparable[:-1], "model", "overrides", "n", by, "mae_rel", "crps_log", "convergence", "folder"]
            )
            tables.append(ranked.select(name for name in shown if name in group.columns and group[name].count()))
    return tables
