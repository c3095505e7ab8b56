"""Ranking models on the same held-out years, and saying how much of a win is real."""

import hashlib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from springrun.config.models import Selection
from springrun.inference.scores import summary_of

BASELINE = "no_covariate"
BETTER, NOT_DISTINGUISHABLE, TOO_FEW = "better than no covariate", "not distinguishable", "too few years"
HIGHER_IS_BETTER = ("elpd_loo", "elpd_diff", "r2", "stacking_weight")
Pointwise = Mapping[int, float]  # elpd by held-out year


def difference(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The summed pointwise difference and its standard error."""
    gaps = first - second
    return float(gaps.sum()), float(np.sqrt(len(gaps)) * gaps.std(ddof=1)) if len(gaps) > 1 else float("nan")


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """Each model's share of the mixture that best predicts the held-out years (Yao et al. 2018), by ArviZ.

    Args:
        elpd: The log density that each model gave each held-out year, shaped (model, year).
    """
    import arviz_stats  # slow to import, and the report needs none of it
    import xarray

    if len(elpd) == 1:
        return np.ones(1)
    # ArviZ exponentiates, which underflows for a large year. A shift within a year changes no weight.
    relative = elpd - elpd.max(axis=0)
    scored = {
        str(at): arviz_stats.utils.ELPDData(
            kind="loo",
            elpd=row.sum(),
            se=0.0,
            p=0.0,
            n_samples=0,
            n_data_points=len(row),
            scale="log",
            warning=False,
            good_k=0.7,
            elpd_i=xarray.DataArray(row),
        )
        for at, row in enumerate(relative)
    }
    with warnings.catch_warnings(action="ignore"):  # its advice on choosing among many, which `selection` measures
        weights = arviz_stats.compare(scored, method="stacking")["weight"]
    return np.asarray(weights[list(scored)].to_numpy().clip(0).round(4))


def rank(models: Mapping[str, Pointwise]) -> dict[str, dict[str, float]]:
    """Each model's elpd, its gap to the best, and its stacking weight, best first."""
    years = {tuple(sorted(pointwise)) for pointwise in models.values()}
    if len(years) > 1:
        raise ValueError("Models scored on different years cannot be ranked together.")
    order = sorted(models, key=lambda name: -sum(models[name].values()))
    elpd = np.array([[models[name][year] for year in min(years)] for name in order])
    return {
        name: dict(zip(("elpd_diff", "elpd_diff_se"), difference(row, elpd[0]), strict=True))
        | {"rank": place, "elpd_loo": row.sum(), "stacking_weight": weight}
        for place, (name, row, weight) in enumerate(zip(order, elpd, stacking_weights(elpd), strict=True), 1)
    }


@dataclass(frozen=True)
class Choice:
    """The outcome of choosing a model inside each fold, without the held-out year."""

    by_year: dict[int, str]
    elpd: float
    gain: float  # over the baseline
    gain_se: float
    verdict: str
    plain: tuple[str, ...]  # the models that have no covariate


def choose_in_folds(
    held_out: Mapping[str, Pointwise],
    inner: Mapping[str, Pointwise],
    rules: Selection,
    plain: tuple[str, ...] = (BASELINE,),
) -> Choice:
    """`inner[model][year]` is the model's leave-one-out total within the years left when `year` is held out.

    The `plain` models have no covariate. The chosen models must beat the best of those.
    """
    years = sorted(next(iter(held_out.values())))
    by_year = {year: max(held_out, key=lambda name: inner[name][year]) for year in years}
    elpd = np.array([held_out[name][year] for year, name in by_year.items()])
    baselines = [np.array([held_out[name][year] for year in years]) for name in plain if name in held_out]
    gain, gain_se = difference(elpd, max(baselines, key=np.sum))
    verdict = BETTER if gain > rules.standard_errors * gain_se else NOT_DISTINGUISHABLE
    if len(years) < rules.min_years:
        verdict = TOO_FEW
    return Choice(by_year, float(elpd.sum()), gain, gain_se, verdict, plain)


def against_baseline(model: Pointwise, baseline: Pointwise, rules: Selection) -> dict[str, Any]:
    """One covariate's gain over no covariate, on the years that both were scored on."""
    gain, error = difference(*(np.array([own[year] for year in model]) for own in (model, baseline)))
    verdict = BETTER if gain > rules.standard_errors * error else NOT_DISTINGUISHABLE
    return {
        "n": len(model),
        "gain": gain,
        "gain_se": error,
        "verdict": TOO_FEW if len(model) < rules.min_years else verdict,
    }


def on_both_sets_of_years(own: Mapping[str, Any], shared: Mapping[str, Any] | None) -> dict[str, Any]:
    """From `against_baseline` on all of a covariate's years, and on those that every covariate has."""
    differ = shared is not None and (own["verdict"] == BETTER) != (shared["verdict"] == BETTER)
    return {**own, **{f"shared_{name}": (shared or {}).get(name) for name in own}, "verdicts_differ": differ}


def differing_verdicts(place: str, name: str, row: Mapping[str, Any]) -> list[str]:
    line = (
        "{place}: the verdict on {name} depends on the years. On all {n} of its own it is {verdict} "
        "({gain:+.1f} elpd, SE {gain_se:.1f}), and on the {shared_n} that every covariate has, {shared_verdict} "
        "({shared_gain:+.1f}, SE {shared_gain_se:.1f})."
    )
    return [line.format_map({**row, "place": place, "name": name})] if row["verdicts_differ"] else []


def selection_row(choice: Choice, winner: str, own: Mapping[str, Any], chosen: pl.DataFrame) -> dict[str, Any]:
    """The winner's `own` scores, beside those of the models `chosen` fold by fold."""
    errors = chosen.select(**summary_of(chosen)).row(0, named=True)
    error = "mae_rel" if "mae_rel" in errors else "mae"
    return {
        "verdict": choice.verdict,
        "winner": winner,
        f"winner_{error}": own[error],
        f"selection_{error}": errors[error],
        "winner_elpd": own["elpd_loo"],
        "selection_elpd": choice.elpd,
        "selection_gain": choice.gain,
        "selection_gain_se": choice.gain_se,
        **{f"selection_{name}": errors[name] for name in ("crps", "crps_log", "coverage80") if name in errors},
        "folds_choosing_winner": list(choice.by_year.values()).count(winner),
        "in_words": in_words(choice, winner),
    }


def in_words(choice: Choice, winner: str) -> str:
    years = len(choice.by_year)
    if choice.verdict == TOO_FEW:
        return f"Too few years ({years}) to tell whether any covariate helps."
    evidence = f"{choice.gain:+.1f} elpd, SE {choice.gain_se:.1f}, over {years} held-out years"
    if winner in choice.plain:
        return (
            f"Not distinguishable from no covariate: {winner} ranks first, and choosing among all models "
            f"gives {evidence}."
        )
    if choice.verdict == BETTER:
        return (
            f"Better than no covariate: {winner} ranks first, and choosing without the year to be predicted "
            f"still wins ({evidence})."
        )
    return (
        f"Not distinguishable from no covariate: {winner} ranks first, but choosing without the year to be "
        f"predicted gives {evidence}."
    )


def scored_on(*observations: object) -> str:
    """A short name for a set of held-out observations. Scores compare only where it is equal."""
    text = repr(
        [
            np.asarray(item).round(6).tolist() if np.asarray(item).dtype.kind == "f" else np.asarray(item).tolist()
            for item in observations
        ]
    )
    return "y" + hashlib.sha256(text.encode()).hexdigest()[:8]
