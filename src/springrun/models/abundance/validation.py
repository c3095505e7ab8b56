"""Comparing abundance variants on held-out weeks of catch."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl

from springrun.config.models import Abundance
from springrun.inference import comparison
from springrun.inference.crossval import log_mean_exp
from springrun.inference.diagnostics import Diagnostics, worst
from springrun.inference.sampling import Fitter, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.abundance import fit as fitting
from springrun.models.abundance.season import SeasonData
from springrun.results.result import Posterior, Result, table


def score_weeks(season: SeasonData, method: fitting.Method, folds: int, seed: int) -> tuple[float, list[Diagnostics]]:
    """The log density of each sampled week's catch, from a fit without it or every `folds`-th week beside it."""
    sampled, total, checks = np.flatnonzero(season.sampled), 0.0, []
    for fold in range(folds):
        training = season.without(sampled[fold::folds])
        draws, diagnostics = fitting.sample_until_converged(training, method, seed_for(seed, fold))
        total += log_mean_exp(draws.log_lik).sum()
        checks.append(diagnostics)
    return total, checks


def compare(
    seasons: list[pl.DataFrame],
    capture: Mapping[str, Posterior],
    settings: Abundance,
    fitter: Fitter,
    seed: int,
    runner: Runner,
    result: Result,
) -> pl.DataFrame:
    """For the seasons of one site."""
    site = seasons[0]["site"][0]
    draws = capture[f"weekly {site}"]
    jobs = {
        (name, weeks["run_year"][0]): Job(
            score_weeks,
            fitting.season_data(weeks, draws, variant, seed),
            fitting.Method.of(variant, fitter),
            settings.folds,
            seed_for(seed, site, weeks["run_year"][0]),
        )
        for name, variant in settings.compare.items()
        for weeks in seasons
        if weeks["unmarked"].count() >= 2 * settings.folds
    }
    done, failed = runner.run(f"Abundance variants, {site}", jobs)
    scores: dict[str, dict[int, float]] = defaultdict(dict)
    verdicts = defaultdict(list)
    for (name, year), reason in failed.items():
        result.record_failure(f"{name} {year} held-out weeks", reason, site)
    for (name, year), (elpd, checks) in done.items():
        for fold, diagnostics in enumerate(checks):
            result.record_fit(f"{name} {year} fold {fold}", diagnostics, site)
            verdicts[name].append(diagnostics.verdict)
        if all(year != lost for _, lost in failed):
            scores[name][year] = elpd
    observations = comparison.scored_on(settings.folds, *(weeks["unmarked"].fill_null(-1) for weeks in seasons))
    ranked = comparison.rank(scores) if scores else {}
    return table(
        {
            "site": site,
            "model": name,
            "n": len(scores[name]),
            **row,
            "scored_on": observations,
            "convergence": worst(*verdicts[name]),
        }
        for name, row in ranked.items()
    )
