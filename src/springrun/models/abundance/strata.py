"""Seasons fitted in strata shorter than a week, and summed to the weeks that later stages read."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from springrun.config.schema import Config
from springrun.inference.sampling import Fitter
from springrun.inference.summaries import quantiles
from springrun.jobs.runner import Runner
from springrun.models.abundance import fit as fitting
from springrun.models.abundance.seasons import SeasonEstimate, with_shares
from springrun.models.capture.delayed.strata import mean_by_week, sum_by_week
from springrun.models.spring_run import Shares
from springrun.results.result import Posterior, Row, spread


def fit_strata(
    seasons: Mapping[int, pl.DataFrame],
    strata: pl.DataFrame,
    capture_draws: Mapping[str, Posterior],
    shares: Shares,
    config: Config,
    runner: Runner,
    check_cap: bool,
) -> tuple[dict[int, SeasonEstimate], dict[int, str], list[Row]]:
    """One site's weekly estimates by run year, why the other years failed, and a row for each stratum."""
    fitter, jobs, cases = Fitter.of(config), {}, {}
    for year, weeks in seasons.items():
        site = weeks["site"][0]
        cases[year] = strata.filter(site=site, run_year=year)
        draws = capture_draws[f"strata {site} {year}"]
        jobs[year] = fitting.job(cases[year], draws, config.abundance, fitter, config.seed, check_cap)
    fits, failed = runner.run("Abundance by stratum", jobs)
    by_week = {year: _by_week(fit, cases[year]) for year, fit in fits.items()}
    estimates = with_shares(by_week, seasons, shares, config, whole=True)
    rows = [row for year, fit in fits.items() for row in _rows(cases[year], fit, estimates[year].verdict("all"))]
    return estimates, failed, rows


def _by_week(fit: fitting.SeasonFit, strata: pl.DataFrame) -> fitting.SeasonFit:
    capture_probability = mean_by_week(fit.capture_probability, strata)
    return replace(fit, weekly=sum_by_week(fit.weekly, strata), capture_probability=capture_probability)


def _rows(strata: pl.DataFrame, fit: fitting.SeasonFit, verdict: str) -> list[Row]:
    site, run_year = strata.select("site", "run_year").row(0)
    return spread(
        {"site": site, "run_year": run_year, "run": "all", "convergence": verdict},
        week=strata["week"],
        first_day=strata["first_day"],
        days=strata["days"],
        **quantiles(fit.weekly, ("median", "q025", "q975")),
        capture_probability=fit.capture_probability,
        unmarked=strata["unmarked"],
    )
