"""How a compared model is named and described as an MLflow run."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import polars as pl

from springrun.config.compose import flatten, load_config
from springrun.models.registry import scores_of
from springrun.results.figures import model_key
from springrun.results.folder import StageFolder
from springrun.workspace import bundled

LABELS = ("site", "site_name", "method", "held_out", "model", "run", "scored_on", "convergence", "cautions")
COMPARABLE = ("stage", "dataset", "site", "method", "held_out", "scored_on")  # scores compare where all are equal
# A command has one of these two tags for each stage that compares models, with the stage's name after it.
MODELS_OF = "models_of."  # the fingerprint of the results that its children show
UNDER = "models_under."  # the id of an earlier command, whose children show the very same results
MOST_TERMS = 500  # beyond which they would not fit in a tag


def labels_of(row: Mapping[str, Any]) -> dict[str, str]:
    named = {"site": row.get("stream"), "model": row.get("covariate"), **row}
    return {label: str(named[label]) for label in LABELS if named.get(label)}


def comparison_name(tags: Mapping[str, str]) -> str:
    """One tag to search by. It has no quotes, which would end MLflow's filter."""
    return re.sub(r"[\"'`\\]", "", " / ".join(tags[key] for key in COMPARABLE if tags.get(key)))


def run_name(tags: Mapping[str, str], settings: Mapping[str, Any]) -> str:
    """The model and its variant come first, because the UI cuts names short."""
    variant = [
        f"{key.partition('.priors.')[2] or key.rpartition('.')[2]}={value}"
        for key, value in settings.items()
        if isinstance(value, str | int | float) and value != _defaults().get(key, value)
    ]
    place = [tags.get("site_name") or tags.get("site"), tags.get("method"), tags.get("held_out"), tags["stage"]]
    return ", ".join([tags["model"], *variant, *filter(None, place)])


@cache
def _defaults() -> dict[str, Any]:
    return dict(flatten(load_config(conf=bundled("conf")).plain()))


def pointwise_terms(folder: StageFolder) -> dict[str, list[float]]:
    """Each model's score on each thing held out, in one order for all runs that were scored on the same data."""
    scores = scores_of(folder.manifest.stage)
    if not (scores and scores.pointwise and scores.pointwise.table in folder.manifest.tables):
        return {}
    table, unit, score = scores.pointwise
    rows = folder.table(table)
    keyed = rows.select(unit, score, key=pl.Series([model_key(row) for row in rows.iter_rows(named=True)]))
    means = keyed.drop_nulls().group_by("key", unit).agg(pl.col(score).mean().round(4)).sort("key", unit)
    return {key: own[score].to_list() for (key,), own in means.group_by("key") if own.height <= MOST_TERMS}
