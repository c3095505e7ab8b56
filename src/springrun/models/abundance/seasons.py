"""Whole or part seasons, fitted, with their spring-run share and their doubts."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.diagnostics import worst
from springrun.inference.summaries import quantiles
from springrun.jobs.runner import Runner
from springrun.models.abundance import doubts
from springrun.models.abundance.inputs import shuffled_order
from springrun.models.abundance.model import Method, SeasonFit, job
from springrun.models.capture.delayed.inputs import mean_by_week, sum_by_week
from springrun.models.spring_run import Share, Shares
from springrun.results import cautions
from springrun.results.draws import Posterior
from springrun.results.result import Row, spread

K = TypeVar("K", bound=Hashable)
MATERIAL_SHARE = 0.1  # of a season's fish; a doubt about fewer does not reach its total


@dataclass(frozen=True)
class SeasonEstimate:
    weeks: pl.DataFrame  # the capture stage's rows
    fit: SeasonFit
    all_runs: np.ndarray  # fish, (draw, week), where draw i goes with draw i of capture probability
    share: Share | None
    cap_warning: float
    whole: bool  # as against the weeks so far

    @property
    def runs(self) -> list[str]:
        return ["all", "spring"] if self.share else ["all"]

    def weekly(self, run: str) -> np.ndarray:
        """Eq. 19, for the spring run."""
        return self.all_runs * self.share.draws if run == "spring" and self.share else self.all_runs

    def verdict(self, run: str) -> str:
        of_share = self.share.weeks["convergence"].to_list() if run == "spring" and self.share else []
        return worst(self.fit.diagnostics.verdict, inputs=[*self.weeks["convergence"], *of_share])

    def doubts(self, run: str) -> list[doubts.Doubt]:
        return doubts.Season(self.weeks, self.weekly(run), self.fit, self.cap_warning, self.whole).doubts()

    def cautions(self, run: str) -> list[str]:
        found = [doubt.code for doubt in self.doubts(run)]
        implied = [cautions.NO_RECAPTURES] if cautions.AT_LEAST in found else []
        return cautions.codes(*found, *implied, *(self._share_cautions() if run == "spring" else []))

    def _share_cautions(self) -> list[str]:
        if self.share is None:
            return []
        fish = np.median(self.weekly("spring"), axis=0)
        by_week = [cautions.codes(cell) for cell in self.share.weeks["cautions"]]
        found = {code for week in by_week for code in week}
        return [code for code in found if fish[[code in week for week in by_week]].sum() > MATERIAL_SHARE * fish.sum()]


def fit_seasons(
    label: str,
    cases: Mapping[K, pl.DataFrame],
    capture_draws: Mapping[str, Posterior],
    shares: Shares,
    config: Config,
    runner: Runner,
    check_cap: bool = True,
    whole: bool = False,
) -> tuple[dict[K, SeasonEstimate], dict[K, str]]:
    """Fit whole or part seasons. Returns the estimates, and why the others failed, both by case.

    Args:
        label: For the progress bar.
        cases: Each is the leading rows, or all rows, of one season in the capture stage's weekly table.
        capture_draws: That stage's draws.
        shares: The spring-run shares of Eq. 19.
        config: It reads `abundance`.
        runner: To fit in parallel, and through the cache.
        check_cap: Whether to refit under a looser cap.
        whole: Whether the cases are whole seasons, and not the weeks so far.
    """
    method, sites = Method.of(config), {weeks["site"][0] for weeks in cases.values()}
    draws = {site: capture_draws[f"weekly {site}"] for site in sites}
    jobs = {case: job(weeks, draws[weeks["site"][0]], method, config, check_cap) for case, weeks in cases.items()}
    fits, failed = runner.run(label, jobs, quick=method.recipe.shortcut is not None)
    return with_shares(fits, cases, shares, config, whole), failed


def with_shares(
    fits: Mapping[K, SeasonFit], cases: Mapping[K, pl.DataFrame], shares: Shares, config: Config, whole: bool
) -> dict[K, SeasonEstimate]:
    """The `fits` of these `cases` with their spring-run `shares`, and their draws back in capture's own order."""
    estimates = {}
    for case, fit in fits.items():
        weeks, count = cases[case], len(fit.weekly)
        site, run_year = weeks.select("site", "run_year").row(0)
        in_capture_order = fit.weekly[np.argsort(shuffled_order(config.seed, site, run_year, count)[0])]
        share = shares.of(site, run_year, weeks.height, count)
        estimates[case] = SeasonEstimate(weeks, fit, in_capture_order, share, config.abundance.cap_warning, whole)
    return estimates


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
    method, jobs, cases = Method.of(config), {}, {}
    for year, weeks in seasons.items():
        site = weeks["site"][0]
        cases[year] = strata.filter(site=site, run_year=year)
        draws = capture_draws[f"strata {site} {year}"]
        jobs[year] = job(cases[year], draws, method, config, check_cap)
    fits, failed = runner.run("Abundance by stratum", jobs)
    by_week = {year: _by_week(fit, cases[year]) for year, fit in fits.items()}
    estimates = with_shares(by_week, seasons, shares, config, whole=True)
    rows = [row for year, fit in fits.items() for row in _rows(cases[year], fit, estimates[year].verdict("all"))]
    return estimates, failed, rows


def _by_week(fit: SeasonFit, strata: pl.DataFrame) -> SeasonFit:
    capture_probability = mean_by_week(fit.capture_probability, strata)
    # The draws that it kept for criticism are of strata, and its recipe will be of weeks.
    return replace(fit, weekly=sum_by_week(fit.weekly, strata), capture_probability=capture_probability, kept={})


def _rows(strata: pl.DataFrame, fit: SeasonFit, verdict: str) -> list[Row]:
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
