"""Ranking logged runs."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from springrun.config.base import fold_name
from springrun.config.compose import load_config
from springrun.errors import SpringrunError, suggest
from springrun.inference.comparison import HIGHER_IS_BETTER as HIGHER_IS_BETTER
from springrun.inference.comparison import difference, stacking_weights, standard_errors_needed
from springrun.inference.diagnostics import FAILED, FLAGGED, worst
from springrun.models.registry import scores_of
from springrun.results.stage import Scores
from springrun.tracking import store
from springrun.tracking.models import COMPARABLE, LABELS, UNDER
from springrun.workspace import Workspace

if TYPE_CHECKING:
    from mlflow.entities import Run


NO_EFFECT = ("seed", "dataset", "tracking", "executor", "engine")  # on which model it is
HASH = "sha256"
BEST, CLOSE, WORSE, UNSOUND = "best", "not distinguishable", "worse", "did not converge"


@dataclass(frozen=True)
class Candidate:
    """A model under one set of settings. Its runs differ only in their seeds, and count as one."""

    runs: list["Run"]  # newest first

    @property
    def tags(self) -> dict[str, str]:
        return dict(self.runs[0].data.tags)

    @property
    def settings(self) -> dict[str, str]:
        return _settings(self.runs[0])

    @property
    def convergence(self) -> str:
        return worst(*(run.data.tags.get("convergence", "ok") for run in self.runs))

    @property
    def converged(self) -> bool:
        """Its own fits did. A flag that it inherits from its inputs is on its rivals too."""
        return self.convergence not in (FLAGGED, FAILED)

    def score(self, metric: str) -> float | None:
        values = [run.data.metrics[metric] for run in self.runs if metric in run.data.metrics]
        return float(np.mean(values)) if values else None

    @property
    def terms(self) -> np.ndarray | None:
        logged = [json.loads(run.data.tags["pointwise"]) for run in self.runs if "pointwise" in run.data.tags]
        return np.mean(logged, axis=0) if logged else None


def rank_runs(
    workspace: Workspace,
    experiment: str,
    stage: str | None,
    site: str | None,
    metric: str | None,
    named: Sequence[str] = (),
) -> list[pl.DataFrame]:
    """A ranked table for each set of models that were scored on the same observations."""
    runs = _chosen(logged_models(workspace, experiment), stage, site)
    if named:
        runs = _named(runs, named, _logged(workspace, experiment, "command"))
    if metric and metric not in (known := {name for run in runs for name in run.data.metrics}):
        raise SpringrunError(f"No logged run has the metric '{metric}'. {suggest(metric, known)}")
    groups: dict[tuple[str, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(tuple(run.data.tags.get(key, "") for key in COMPARABLE), []).append(run)
    for_one = load_config(conf=workspace.conf).selection.standard_errors
    tables = (
        _ranked(_candidates(group), metric or ranked_by(key[0]), for_one) for key, group in sorted(groups.items())
    )
    return [table for table in tables if table.height]


def ranked_by(stage: str) -> str:
    """The metric that ranks a stage's models by default."""
    return (scores_of(stage) or Scores()).ranked


def logged_models(workspace: Workspace, experiment: str) -> list["Run"]:
    return _logged(workspace, experiment, "model")


def _logged(workspace: Workspace, experiment: str, kind: str) -> list["Run"]:
    with store.connect(workspace) as client:
        found = client.get_experiment_by_name(experiment)
        return store.search(client, found.experiment_id, f"tags.kind = '{kind}'") if found else []


def _chosen(runs: list["Run"], stage: str | None, site: str | None) -> list["Run"]:
    if not runs:
        raise SpringrunError("No model comparison is logged yet. Try `springrun run stock_recruit`.")
    for what, keys, value in (("stage", ("stage",), stage), ("site", ("site", "site_name"), site)):
        names = [{fold_name(run.data.tags[key]) for key in keys if key in run.data.tags} for run in runs]
        if value and not (runs := [run for run, own in zip(runs, names, strict=True) if fold_name(value) in own]):
            raise SpringrunError(f"No logged run has the {what} '{value}'. {suggest(value, set().union(*names))}")
    return runs


def _named(runs: list["Run"], names: Sequence[str], commands: list["Run"]) -> list["Run"]:
    """The runs that any of these names: by a result folder, an override or its value, or an MLflow id."""
    known = [_names_of(run).union(*map(_names_of, _repeats_of(run, commands))) for run in runs]
    wanted = {name: {name, Path(name).name, "/".join(Path(name).parts[-2:])} for name in names}
    for name, spellings in wanted.items():
        if not any(spellings & own for own in known):
            folders = {run.data.tags.get("folder", "") for run in runs}
            raise SpringrunError(f"No logged comparison is called '{name}'. {suggest(name, folders)}")
    every = set().union(*wanted.values())
    return [run for run, own in zip(runs, known, strict=True) if every & own]


def _repeats_of(model: "Run", commands: list["Run"]) -> list["Run"]:
    """The later commands that gave this very result, and so did not log it again."""
    stage, parent = model.data.tags["stage"], model.data.tags.get("mlflow.parentRunId", "")
    return [command for command in commands if command.data.tags.get(UNDER + stage) == parent]


def _names_of(run: "Run") -> set[str]:
    tags = run.data.tags
    folder, overrides = tags.get("folder", ""), tags.get("overrides", "").split()
    values = [word.partition("=")[2] for word in overrides]
    return {folder, folder.partition("/")[0], *overrides, *values, run.info.run_id, tags.get("mlflow.parentRunId", "")}


def _settings(run: "Run") -> dict[str, str]:
    """The stage's own, and any other that the command overrode."""
    stage, words = run.data.tags["stage"], run.data.tags.get("overrides", "").split()
    overridden = dict(word.lstrip("+").partition("=")[::2] for word in words if "=" in word)
    others = {key: value for key, value in overridden.items() if key.split(".")[0] not in (stage, *NO_EFFECT)}
    own = {key: value for key, value in run.data.params.items() if key not in (*LABELS, "seed")}
    if hashes := run.data.tags.get("program_sha256"):  # the same file, edited again, is another model
        own[HASH] = "+".join(digest[:7] for digest in hashes.split())
    return own | others


def _candidates(runs: list["Run"]) -> list[Candidate]:
    alike: dict[str, dict[str, Run]] = {}
    for run in runs:
        identity = json.dumps([run.data.tags["model"], _settings(run)], sort_keys=True)
        alike.setdefault(identity, {}).setdefault(run.data.params.get("seed", ""), run)  # a rerun replaces the old
    return [Candidate(list(by_seed.values())) for by_seed in alike.values()]


def _without_repeats(candidates: list[Candidate], metric: str) -> list[Candidate]:
    """A setting that does not bear on a model leaves its score as it was. The plainest such run stands for them."""
    alike: dict[tuple[object, ...], Candidate] = {}
    for candidate in sorted(candidates, key=lambda own: len(own.tags.get("overrides", "").split())):
        alike.setdefault((candidate.tags["model"], candidate.score(metric), candidate.convergence), candidate)
    return list(alike.values())


def _weights(candidates: list[Candidate]) -> list[float | None]:
    """Stacking weights, among those that converged and logged a log score for each thing held out."""
    scores = scores_of(candidates[0].tags["stage"])
    has_log_scores = bool(scores and scores.pointwise and scores.pointwise.score == "elpd")
    terms = {at: own.terms for at, own in enumerate(candidates) if own.converged and has_log_scores}
    usable = {at: values for at, values in terms.items() if values is not None}
    if len({len(values) for values in usable.values()}) != 1:
        return [None] * len(candidates)
    weights = dict(zip(usable, stacking_weights(np.array(list(usable.values()))).tolist(), strict=True))
    return [weights.get(at) for at in range(len(candidates))]


def _ranked(candidates: list[Candidate], metric: str, for_one: float) -> pl.DataFrame:
    sign = -1 if metric in HIGHER_IS_BETTER else 1
    scored = [(score, own) for own in _without_repeats(candidates, metric) if (score := own.score(metric)) is not None]
    if not scored:
        return pl.DataFrame()
    scored.sort(key=lambda pair: (not pair[1].converged, sign * pair[0]))
    ranked, (best_score, best) = [candidate for _, candidate in scored], scored[0]
    varied, needed = _varied(ranked), standard_errors_needed(len(ranked) - 1, for_one)
    rows = [
        _described(candidate, varied)
        | {"stacking_weight": weight, metric: score}
        | _against(best, candidate, score - best_score, metric, needed)
        for (score, candidate), weight in zip(scored, _weights(ranked), strict=True)
    ]
    frame = pl.DataFrame(rows, infer_schema_length=None)
    order = [*COMPARABLE[:-1], "site_name", "model", "settings", "seeds", "n", metric, "difference", "se"]
    order += ["stacking_weight", "verdict"]
    return frame.select(name for name in dict.fromkeys([*order, *frame.columns]) if frame[name].count())


def _varied(candidates: list[Candidate]) -> list[str]:
    """The settings that tell the candidates apart."""
    settings = [candidate.settings for candidate in candidates]
    values = {key: {own.get(key) for own in settings} for key in set().union(*settings)}
    varied = {key for key, found in values.items() if len(found - {None} if _may_be_absent(key) else found) > 1}
    named = {tuple(own.get(key) for key in varied - {HASH}) for own in settings}
    hash_adds = len({tuple(own.get(key) for key in varied) for own in settings}) > len(named)
    return sorted(varied if hash_adds else varied - {HASH})


def _may_be_absent(key: str) -> bool:
    """Runs of an earlier release logged no priors, and a model logs only its own recipes and program."""
    is_recipe = key.startswith("covariates.") and key.count(".") == 1
    return is_recipe or ".priors." in key or key == HASH


def _described(candidate: Candidate, varied: list[str]) -> dict[str, Any]:
    tags, prefix = candidate.tags, f"{candidate.tags['stage']}."
    settings = [f"{key.removeprefix(prefix)}={candidate.settings[key]}" for key in varied if key in candidate.settings]
    settings = [text for text in settings if not text.endswith("program=null")]
    return {
        **{key: tags.get(key) for key in (*COMPARABLE[:-1], "site_name", "model", "overrides", "folder")},
        "settings": " ".join(settings) or None,
        "seeds": len(candidate.runs),
        **{name: candidate.score(name) for name in ("n", "mae_rel", "crps_log")},
        "convergence": candidate.convergence,
    }


def _against(best: Candidate, other: Candidate, gap: float, metric: str, needed: float) -> dict[str, Any]:
    error = None if other is best else _standard_error(best, other, metric)
    if not other.converged:
        verdict = UNSOUND
    elif other is best:
        verdict = BEST
    else:
        verdict = "no standard error" if error is None else WORSE if abs(gap) > needed * error else CLOSE
    return {"difference": gap, "se": error, "verdict": verdict}


def _standard_error(best: Candidate, other: Candidate, metric: str) -> float | None:
    """Paired over what was held out. Runs that logged no terms have one only against the best of their own run."""
    scores = scores_of(best.tags["stage"])
    term = scores.pointwise.score if scores and scores.pointwise else None
    first, second = best.terms, other.terms
    if first is not None and second is not None and len(first) == len(second) > 1:
        of_sum = difference(first, second)[1]
        if (term, metric) == ("elpd", "elpd_loo"):
            return of_sum
        if term == metric:
            return of_sum / len(first)
    together = best.tags["mlflow.parentRunId"] == other.tags["mlflow.parentRunId"] and best.score("elpd_diff") == 0
    return other.score("elpd_diff_se") if metric == "elpd_loo" and together else None
