"""Ranking models on the same held-out years, and saying how much of a win is real."""

import hashlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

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


class Gain(NamedTuple):
    """One model's held-out log score over another's, on the same `n` years."""

    n: int
    gain: float
    gain_se: float

    @classmethod
    def of(cls, model: Pointwise, baseline: Pointwise) -> "Gain":
        return cls(len(model), *difference(*(np.array([own[year] for year in model]) for own in (model, baseline))))

    def __str__(self) -> str:
        return f"{self.gain:+.1f} elpd, SE {self.gain_se:.1f}, over {self.n} held-out years"


def standard_errors_needed(tried: int, for_one: float) -> float:
    """Luck passes one of so many `tried` as seldom as it passes a single one at `for_one` (Bonferroni)."""
    normal = NormalDist()
    return -normal.inv_cdf(max(normal.cdf(-for_one) / max(tried, 1), 1e-300))


def verdict(gains: Sequence[Gain], tried: int, rules: Selection) -> str:
    """The one rule: a model is better if each of its `gains` is clear, allowing for the number of models `tried`."""
    if any(own.n < rules.min_years for own in gains):
        return TOO_FEW
    needed = standard_errors_needed(tried, rules.standard_errors)
    return BETTER if all(own.gain > needed * own.gain_se for own in gains) else NOT_DISTINGUISHABLE


def gain_row(own: Gain, shared: Gain | None, judged: str) -> dict[str, Any]:
    """A row of own_years.csv: the gain on all of a model's own years, and on those that every model has."""
    on_shared = {f"shared_{name}": getattr(shared, name, None) for name in Gain._fields}
    return own._asdict() | on_shared | {"verdict": judged}


@dataclass(frozen=True)
class Choice:
    """The outcome of choosing a model inside each fold, without the held-out year."""

    by_year: dict[int, str]
    elpd: float
    gain: Gain  # over the baseline
    verdict: str  # on choosing at all. The choice is made within each fold, which allows for the number tried.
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
    gain = Gain(len(years), *difference(elpd, max(baselines, key=np.sum)))
    return Choice(by_year, float(elpd.sum()), gain, verdict([gain], 1, rules), plain)


def verdict_on_covariate(choice: Choice, on_own_years: Gain, tried: int, rules: Selection) -> str:
    """Choosing must pay on the years that all the models share, and this covariate on all the years that it has."""
    return verdict([on_own_years], tried, rules) if choice.verdict == BETTER else choice.verdict


def selection_row(
    choice: Choice,
    own: Mapping[str, Any],
    on_own_years: Gain | None,
    tried: int,
    rules: Selection,
    chosen: pl.DataFrame,
) -> dict[str, Any]:
    """The winner's scores, beside those of choosing fold by fold.

    Args:
        choice: From `choose_in_folds`.
        own: The winner's row of the comparison.
        on_own_years: Its gain over no covariate on all the years that it has. None if it has no covariate.
        tried: How many models with covariates there were.
        rules: For the verdict.
        chosen: The held-out rows of the model that each fold chose.
    """
    winner = own["model"]
    if on_own_years:
        judged = verdict_on_covariate(choice, on_own_years, tried, rules)
    else:
        judged = TOO_FEW if choice.verdict == TOO_FEW else NOT_DISTINGUISHABLE
    errors = chosen.select(**summary_of(chosen)).row(0, named=True)
    error = "mae_rel" if "mae_rel" in errors else "mae"
    return {
        "verdict": judged,
        "winner": winner,
        f"winner_{error}": own[error],
        f"selection_{error}": errors[error],
        "winner_elpd": own["elpd_loo"],
        "selection_elpd": choice.elpd,
        "selection_gain": choice.gain.gain,
        "selection_gain_se": choice.gain.gain_se,
        **{f"selection_{name}": errors[name] for name in ("crps", "crps_log", "coverage80") if name in errors},
        "folds_choosing_winner": list(choice.by_year.values()).count(winner),
        "tried": tried,
        "in_words": _in_words(choice, winner, judged, on_own_years, tried, rules),
    }


def _in_words(choice: Choice, winner: str, judged: str, own: Gain | None, tried: int, rules: Selection) -> str:
    if judged == TOO_FEW:
        return f"Too few years ({choice.gain.n}) to tell whether any covariate helps."
    undecided = f"Not distinguishable from no covariate: {winner} ranks first"
    if own is None:
        return f"{undecided}, and choosing among all models gives {choice.gain}."
    if choice.verdict != BETTER:
        return f"{undecided}, but choosing without the year to be predicted gives {choice.gain}."
    if judged != BETTER:
        needed = standard_errors_needed(tried, rules.standard_errors)
        return f"{undecided}, but on all its own years it gains {own}, and one of {tried} tried needs {needed:.1f} SEs."
    return (
        f"Better than no covariate: {winner} ranks first, choosing without the year to be predicted still wins "
        f"({choice.gain}), and it holds on all its own years ({own}), allowing for the {tried} tried."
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
