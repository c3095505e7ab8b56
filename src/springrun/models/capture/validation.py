"""Comparing capture models on held-out trials and seasons."""

from collections import defaultdict

import numpy as np
import polars as pl

from springrun.config.models import Capture
from springrun.inference import comparison
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics, worst
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.capture import fit as fitting
from springrun.results.result import Result, Row, table


def held_out_log_lik(
    fitting_job: Job[fitting.CaptureFit], held: pl.DataFrame, settings: Capture, seed: int
) -> tuple[np.ndarray, Diagnostics]:
    """The program's log_lik of trials that its fit never saw, shaped (draw, trial). They are in order of site."""
    fit = fitting_job()
    assert fit.predictor
    by_site = [
        fit.predictor.predict(fitting.case_data(rows, fit, settings, scored=True), ["log_lik"], seed_for(seed, site))
        for (site,), rows in held.group_by("site", maintain_order=True)
    ]
    return np.hstack([draws["log_lik"] for draws in by_site]).astype(np.float32), fit.diagnostics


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
        (name, scheme, fold): Job(
            held_out_log_lik,
            fitting.job(
                frame.filter(assigned != fold), settings, fitter, seed_for(seed, name, scheme, fold), scores=True
            ),
            frame.filter(assigned == fold),
            settings,
            seed,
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
    for (name, scheme, fold), (log_lik, diagnostics) in fits.items():
        result.record_fit(f"{name} without {scheme} fold {fold}", diagnostics)
        if any(key[:2] == (name, scheme) for key in failed):
            continue
        verdicts[name].append(diagnostics.verdict)
        held_seasons = season[fold_of[scheme] == fold]
        for unit in np.unique(held_seasons).tolist():
            own = log_lik[:, held_seasons == unit].astype(float)
            scores[scheme][name][unit] += float(log_mean_exp(own).sum())
            if scheme == "seasons":
                scores[scheme][f"{name} + joint"][unit] = float(log_mean_exp(own.sum(axis=1)))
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
