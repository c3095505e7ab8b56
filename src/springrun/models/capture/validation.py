"""Checks of the capture model against trials, with each trial's own deviate integrated out."""

from collections import defaultdict

import numpy as np
import polars as pl
from scipy.special import expit, gammaln, log_expit, logit, logsumexp, softmax

from springrun.config.models import Capture
from springrun.inference import comparison
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import worst
from springrun.inference.fast.quadrature import integrate_effect
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.jobs.runner import Runner
from springrun.models.capture import drift
from springrun.models.capture import fit as fitting
from springrun.results.result import Result, Row, table


def trial_log_lik(released: np.ndarray, recaptured: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """ln P(recaptured) under a binomial whose logit is normal."""
    missed = released - recaptured
    return (
        gammaln(released + 1)
        - gammaln(recaptured + 1)
        - gammaln(missed + 1)
        + integrate_effect(
            lambda x: recaptured * log_expit(x) + missed * log_expit(-x),
            lambda x: recaptured - released * expit(x),
            lambda x: released * expit(x) * expit(-x),
            logit((recaptured + 0.5) / (released + 1)),
            mean,
            sd,
        )
    )


def skewed_trial_log_lik(
    released: np.ndarray, recaptured: np.ndarray, mean: np.ndarray, sd: np.ndarray, tail: np.ndarray
) -> np.ndarray:
    """The same under the drift model's deviate. A rough pass finds where the integrand lies, and a second sums it."""
    missed = released - recaptured

    def log_terms(centre: np.ndarray, scale: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.array([centre + scale * np.sinh(step) for step in steps])  # sinh reaches along the long tail
        widths = np.array([scale * np.cosh(step) * (steps[1] - steps[0]) for step in steps])
        binomial = recaptured * log_expit(nodes) + missed * log_expit(-nodes)
        return nodes, binomial + drift.skewed_log_density(nodes - mean, sd, tail) + np.log(widths)

    precision, guess = recaptured + 0.5, logit((recaptured + 0.5) / (released + 1))
    variance = 1 / (precision + sd**-2)
    centre, scale = variance * (precision * guess + mean / sd**2), np.sqrt(variance)
    nodes, terms = log_terms(centre, scale, np.linspace(-3.2, 3.2, 25))
    centre = (nodes * softmax(terms, axis=0)).sum(axis=0)
    _, terms = log_terms(centre, scale, np.linspace(-3.2, 3.2, 49))
    ways = gammaln(released + 1) - gammaln(recaptured + 1) - gammaln(missed + 1)
    return np.asarray(ways + logsumexp(terms, axis=0))


def recapture_p_value(
    trials: pl.DataFrame,
    expected: np.ndarray,
    sigma_p: np.ndarray,
    rng: np.random.Generator,
    losses: np.ndarray | float = 0.0,
) -> float:
    """How often fresh trials, with fresh deviates, stray further from the prediction than these did."""
    released = trials["released"].to_numpy()
    replicated = rng.binomial(released, expit(rng.normal(expected + losses, sigma_p[:, None])))

    def discrepancy(recaptured: np.ndarray) -> np.ndarray:  # Freeman-Tukey
        return np.square(np.sqrt(recaptured) - np.sqrt(released * expit(expected))).sum(axis=1)

    return float(np.mean(discrepancy(replicated) >= discrepancy(trials["recaptured"].to_numpy())))


def compare(
    variants: dict[str, tuple[Capture, pl.DataFrame]],
    folds: int,
    fitter: Fitter,
    seed: int,
    runner: Runner,
    result: Result,
) -> pl.DataFrame:
    """K-fold cross-validation of each variant on its tributary trials, holding out trials and then whole seasons.

    A held-out season is scored twice: with its trials independent, as Eq. 18 treats weeks, and jointly.
    """
    trials = next(iter(variants.values()))[1]
    season = trials.select(pl.struct("site", "run_year").rle_id()).to_series().to_numpy()
    rng = rng_for(seed, "capture folds")
    fold_of = {
        "trials": rng.permutation(trials.height) % folds,
        "seasons": (rng.permutation(season.max() + 1) % folds)[season],
    }
    jobs = {
        (name, scheme, fold): fitting.job(
            frame.filter(assigned != fold), settings, fitter, seed_for(seed, name, scheme, fold)
        )
        for name, (settings, frame) in variants.items()
        for scheme, assigned in fold_of.items()
        for fold in np.unique(assigned).tolist()
        if (assigned != fold).any()
    }
    fits, failed = runner.run("Capture variants", jobs)
    for key, reason in failed.items():
        result.record_failure("{} without {} fold {}".format(*key), reason)

    scores: dict[str, dict[str, dict[int, float]]] = defaultdict(lambda: defaultdict(lambda: defaultdict(float)))
    verdicts = defaultdict(list)
    for (name, scheme, fold), fit in fits.items():
        result.record_fit(f"{name} without {scheme} fold {fold}", fit.diagnostics)
        if any(key[:2] == (name, scheme) for key in failed):
            continue
        verdicts[name].append(fit.diagnostics.verdict)
        settings, frame = variants[name]
        held = frame.with_columns(season=season).filter(fold_of[scheme] == fold)
        for (unit,), rows in held.group_by("season", maintain_order=True):
            draws = fitting.site_draws(fit, rows["site"][0], settings, seed)
            mean = fitting.expected_logit(fit, draws, rows, seed) + fitting.trial_offset(fit, draws, rows, settings)
            trial = rows["released"].to_numpy(), rows["recaptured"].to_numpy(), mean, draws.sigma_p[:, None]
            log_lik = skewed_trial_log_lik(*trial, draws.tail[:, None]) if settings.drifts else trial_log_lik(*trial)
            scores[scheme][name][unit] += float(log_mean_exp(log_lik).sum())
            if scheme == "seasons":
                scores[scheme][f"{name} + joint"][unit] = float(log_mean_exp(log_lik.sum(axis=1)))
    rows_out: list[Row] = [
        {
            "held_out": scheme,
            "model": name,
            "n": trials.height,
            **ranked,
            "scored_on": comparison.scored_on(fold_of[scheme], trials["recaptured"]),
            "convergence": worst(*verdicts[name.removesuffix(" + joint")]),
        }
        for scheme, models in scores.items()
        for name, ranked in comparison.rank(models).items()
    ]
    return table(rows_out)
