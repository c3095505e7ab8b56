"""The checks of one fit. Each gives its verdict in plain words, and what to try next."""

from dataclasses import dataclass
from typing import Any

import arviz_stats as az
import numpy as np
import polars as pl
from scipy import stats

from springrun.config.schema import Thresholds
from springrun.data.problems import listed
from springrun.inference import crossval
from springrun.inference.comparison import difference
from springrun.report.names import about
from springrun.results import cautions

FINE, LOOK, UNKNOWN = "Fine", "Look closer", "Not checked"
BY_CHANCE = 0.01
SENSITIVE = 0.05  # Kallioinen et al. (2024)
HARDLY_NARROWER = 0.8  # of the posterior's 80% interval over the prior's
MOST_HIGH_K = 0.25  # of the observations, for the reweighted PITs to be trusted


@dataclass(frozen=True)
class Verdict:
    status: str
    words: str
    next_step: str = ""


def judged(fine: bool, words: str, next_step: str) -> Verdict:
    return Verdict(FINE, words) if fine else Verdict(LOOK, words, next_step)


def scalars(group: Any) -> dict[str, np.ndarray]:
    """Each element of each variable, such as "a[butte]", shaped (chain, draw)."""
    found = {}
    for name, values in group.data_vars.items():
        if values.ndim == 2:
            found[name] = values.to_numpy()
        elif values.ndim == 3:
            labels = values[values.dims[2]].to_numpy()
            found |= {f"{name}[{label}]": values.to_numpy()[..., at] for at, label in enumerate(labels)}
    return found


def only(idata: Any, group: str) -> np.ndarray:
    """A group's one variable, shaped (draw, observation), or (observation,) if it has no draws."""
    (values,) = idata[group].data_vars.values()
    return np.asarray(values).reshape(-1, values.shape[-1]) if values.ndim > 1 else np.asarray(values)


def mixing(idata: Any, limits: Thresholds) -> Verdict:
    """By the figures in the stage's diagnostics.csv, which are of all its draws."""
    rhat, least = idata.attrs["rhat"], min(idata.attrs["ess_bulk"], idata.attrs["ess_tail"])
    words = f"The worst R-hat is {rhat:.3f}, and the fewest effective draws {least:,.0f}."
    agree = rhat <= limits.max_rhat and least >= limits.min_ess
    outcome = "The chains agree." if agree else "The chains disagree, or are too short, so trust none of what follows."
    return judged(
        agree, f"{words} {outcome}", "Run with sampler=thorough. If that fails, narrow the priors or drop a term."
    )


def divergences(idata: Any) -> Verdict:
    """As the stage judged them."""
    return judged(
        "divergences" not in idata.attrs.get("problems", ""),
        f"{idata.attrs['divergences']:,} draws diverged. Many would mean that part of the posterior was missed.",
        "Raise sampler.adapt_delta. If they gather where an SD is near zero, give that SD a firmer prior.",
    )


def prior_against_posterior(idata: Any) -> Verdict:
    prior, posterior = scalars(idata["prior"]), scalars(idata["posterior"])
    unmoved, surprising = [], []
    for name, draws in posterior.items():
        widths = [np.ptp(np.quantile(own, [0.1, 0.9])) for own in (draws, prior[name])]
        if widths[0] > HARDLY_NARROWER * widths[1]:
            unmoved.append(name)
        if abs((prior[name] < np.median(draws)).mean() - 0.5) > 0.5 - BY_CHANCE / 2:
            surprising.append(name)
    words = []
    if unmoved:
        words.append(f"The data hardly narrow {listed(unmoved, most=6)}, so the prior speaks there.")
    if surprising:
        words.append(f"The data put {listed(surprising, most=6)} far in the prior's tail.")
    return judged(
        not words,
        " ".join(words) or "The data narrow every parameter, and none lies far in its prior's tail.",
        "Check that you believe those priors, and rerun with others to see whether your answer moves.",
    )


def prior_predictive(idata: Any) -> Verdict:
    observed, (low, high) = only(idata, "observed_data"), np.quantile(only(idata, "prior_predictive"), [0.025, 0.975])
    words = (
        f"Before the data, the model expects {about(low)} to {about(high)} {idata.attrs['unit']} (95%). "
        f"The data run from {about(observed.min())} to {about(observed.max())}."
    )
    return judged(
        low <= np.median(observed) <= high, words, "Move or widen the prior on the level: it rules out these data."
    )


def randomised_pit(predicted: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Ties are split at random, so that a sound model of counts gives uniform values too."""
    below, equal = ((weights * hit).sum(axis=0) for hit in (predicted < observed, predicted == observed))
    return np.asarray(below + np.random.default_rng(0).random(len(observed)) * equal)


def posterior_predictive(idata: Any) -> Verdict:
    predicted, observed = only(idata, "posterior_predictive"), only(idata, "observed_data")
    pit = randomised_pit(predicted, observed, np.full(predicted.shape, 1 / len(predicted)))
    outside = int((np.abs(pit - 0.5) > 0.45).sum())
    return judged(
        stats.binom.sf(outside - 1, len(pit), 0.1) > BY_CHANCE,
        f"{outside:,} of {len(pit):,} observations lie outside their 90% interval, "
        f"where about {len(pit) / 10:,.0f} would by chance.",
        "Look up those observations for a slip. If they are sound, try a likelihood with heavier tails.",
    )


def coverage(folds: pl.DataFrame) -> Verdict:
    """Whether the share of `covered80` is within chance of 80%. One year's forecasts err together, so years count."""
    covered, years = float(folds["covered80"].to_numpy().mean()), folds["unit"].n_unique()
    chance = stats.binomtest(round(covered * years), years, 0.8).pvalue
    words = f"{covered:.0%} of its {folds.height:,} held-out forecasts fall in their 80% interval"
    if covered < 0.8:
        fault = "Widen the errors, or add the covariate that is missing."
    else:
        fault = "The intervals are too wide: try fewer random effects, or firmer priors."
    return judged(chance > BY_CHANCE, f"{words} (p = {chance:.2g}, counting each year once).", fault)


def held_out_pit(idata: Any, limits: Thresholds) -> tuple[np.ndarray, int]:
    """By PSIS, and how many observations it cannot leave out. Those keep the whole fit's predictions."""
    predicted = only(idata, "posterior_predictive")
    log_weights, pareto_k = crossval.smooth_weights(-only(idata, "log_likelihood"))
    high = pareto_k > limits.max_pareto_k
    weights = np.where(high, 1 / len(predicted), np.exp(log_weights))
    return randomised_pit(predicted, only(idata, "observed_data"), weights), int(high.sum())


def calibration(pit: np.ndarray, high_k: int) -> Verdict:
    chance, covered = stats.kstest(pit, "uniform").pvalue, (np.abs(pit - 0.5) <= 0.4).mean()
    words = f"Held out in turn, {covered:.0%} of the observations fall in their 80% interval"
    words += f" (test of uniformity: p = {chance:.2g})."
    if high_k:
        words += f" The whole fit stands in for {high_k:,} that reweighting cannot hold out."
    if high_k > MOST_HIGH_K * len(pit):
        return Verdict(UNKNOWN, words, "Compare variants on held-out data, which refits.")
    fault = (
        "Widen the errors, or add the covariate that is missing."
        if covered < 0.8
        else "The intervals are wide or off centre: try fewer random effects, or a skewed likelihood."
    )
    return judged(chance > BY_CHANCE, words, fault)


def deciding_years(
    gaps: pl.DataFrame, model: str, rival: str, needed: float, of_the_stage: str | None = None
) -> Verdict:
    """Whether a comparison is decided, and by more than one year.

    Args:
        gaps: Each held-out `unit`, by how much `model` scored better there, and any `cautions` on it.
        model: The one that is criticised.
        rival: The one that it is set against.
        needed: The standard errors that make a gap clear, allowing for the number of models tried.
        of_the_stage: The verdict that the stage's tables give this model, if they do. It then stands.
    """
    values = gaps["gap"].to_numpy()
    lead, error = difference(values, np.zeros(len(values)))
    largest = int(np.argmax(values * np.sign(lead)))
    rest = lead - values[largest]
    words = (
        f"{model} {'leads' if lead >= 0 else 'trails'} {rival} by {abs(lead):.2f} (SE {error:.2f}) over "
        f"{len(values)} held out. Without {gaps['unit'][largest]}, which counts most, "
        f"the lead of {model} is {rest:+.2f}."
    )
    if "cautions" in gaps.columns and (doubts := cautions.codes(gaps["cautions"][largest])):
        words += " Of that year: " + " ".join(cautions.MEANINGS[code] for code in doubts)
    if of_the_stage:
        words += f" The verdict in its tables is: {of_the_stage}."
    is_clear = of_the_stage.startswith("better") if of_the_stage else abs(lead) >= needed * error
    if not is_clear:
        return Verdict(
            LOOK,
            f"{words} The gap may be chance.",
            "Keep the simpler model, or mix them by `springrun compare`'s weights.",
        )
    return judged(
        abs(rest) > abs(lead) / 2, words, "One year gives most of the gap. Check its data, and try it in `exclusions`."
    )


def sensitivity(idata: Any) -> tuple[Verdict, pl.DataFrame | None]:
    """Power-scaling: how far each parameter moves when the prior, or the likelihood, counts a little more."""
    if "log_prior" not in idata.children:
        return Verdict(FINE, "Every prior is flat within its bounds, so there is none to scale."), None
    moves = {group: az.psense(idata, group=group) for group in ("prior", "likelihood")}
    columns = {group: scalars(own.expand_dims(chain=1, draw=1)) for group, own in moves.items()}
    table = pl.DataFrame(
        {"parameter": name} | {group: own[name].item() for group, own in columns.items()} for name in columns["prior"]
    )
    moved = table.filter(pl.col("prior") > SENSITIVE)
    conflict, weak = (moved.filter((pl.col("likelihood") > SENSITIVE) == both)["parameter"] for both in (True, False))
    words = []
    if len(conflict):
        words.append(f"The prior and the data pull against each other on {listed(conflict, most=6)}.")
    if len(weak):
        words.append(f"The prior, more than the data, decides {listed(weak, most=6)}.")
    verdict = judged(
        moved.is_empty(),
        " ".join(words) or "Strengthening or weakening the priors moves no parameter much.",
        "Rerun with those priors twice as wide, and report both if your answer moves.",
    )
    return verdict, table.sort("prior", descending=True)
