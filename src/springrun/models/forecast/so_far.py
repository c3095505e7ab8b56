"""Step 3: abundance so far, fitted to the weeks so far alone."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.errors import MissingInputs
from springrun.jobs.runner import Runner
from springrun.models import abundance, capture, spring_run
from springrun.models.forecast.history import History
from springrun.models.forecast.known import NEW_GENOTYPES, Known, for_known_data
from springrun.models.forecast.methods.combine import SoFar
from springrun.models.records import sampled_weeks
from springrun.models.timing import MIN_LOG_SD
from springrun.results.draws import Posterior
from springrun.results.result import Result

MIN_WEEKS = 3
FEWEST_FISH = 1e-30  # keeps the log finite


@dataclass(frozen=True)
class Progress:
    """One trap's season, up to its last sampled week."""

    estimate: "abundance.SeasonEstimate"
    run: str
    usual_logit_p: np.ndarray | None = None  # the trap's, by draw; given only for a season with no trials
    next_logit_p: np.ndarray | None = None  # of the week after the forecast's date
    next_share: np.ndarray | None = None  # of spring run, in that week

    def repeated(self, count: int) -> np.ndarray:
        """The weekly draws, cycled to this many."""
        weekly = self.weekly
        return weekly[np.arange(count) % len(weekly)]

    def given(self, capture_error: np.ndarray) -> "Progress":
        """With the error of a borrowed capture probability as the joint model has it, in place of Normal(0, 1).

        A season with no trials errs as the trap's earlier such seasons did, and their spawners say which way.
        """
        if self.usual_logit_p is None:
            return self
        before = self.usual_logit_p - self.usual_logit_p.mean()
        after = self.usual_logit_p.std() * capture_error.mean() + capture_error.std() * before
        fish = self.estimate.all_runs * np.exp(before - after)[:, None]
        ahead = None if self.next_logit_p is None else self.next_logit_p - before + after
        return replace(self, estimate=replace(self.estimate, all_runs=fish), usual_logit_p=None, next_logit_p=ahead)

    @property
    def weeks(self) -> pl.DataFrame:
        return self.estimate.weeks

    @property
    def weekly(self) -> np.ndarray:
        """Fish, shaped (draw, week)."""
        return self.estimate.weekly(self.run).astype(float)

    @property
    def cumulative(self) -> np.ndarray:
        return self.weekly.cumsum(axis=1)

    @property
    def so_far(self) -> SoFar:
        """Read on the log scale, where a heavy tail cannot move it."""
        log_fish = np.log(self.weekly.sum(axis=1).clip(FEWEST_FISH))
        return SoFar(float(np.median(log_fish)), max(float(log_fish.std()), MIN_LOG_SD))


@dataclass(frozen=True)
class ThisSeason:
    progress: dict[str, Progress]
    remarks: dict[str, list[str]]  # for each site that was looked at
    report: Result


def usable_weeks(weeks: pl.DataFrame) -> pl.DataFrame | None:
    """Up to the last sampled week: past it, the timing model knows more than the spline does."""
    sampled = np.flatnonzero(weeks["unmarked"].is_not_null())
    return weeks.head(int(sampled[-1]) + 1) if len(sampled) >= MIN_WEEKS else None


def this_season(
    known: Known, history: History, config: Config, runner: Runner, sites: list[str] | None = None
) -> ThisSeason:
    """At these `sites`, or at every trap of the history."""
    config, report, sites = for_known_data(config, known.tables), Result(), sites or list(history.traps)
    sampled = sampled_weeks(known.tables, config).filter(pl.col("site").is_in(sites), run_year=known.run_year)
    progress, failed = _fit(known, history, sampled, config, runner, report) if sampled.height else ({}, {})
    waiting = f"fewer than {MIN_WEEKS} weeks of catch so far" if known.weeks_over else "the season has not begun"
    remarks = {site: ["the fit of abundance so far failed" if site in failed else waiting] for site in sites}
    for site, own in progress.items():
        report.record_fit("abundance so far", own.estimate.fit.diagnostics, site)
        idle = len(known.weeks_over) - own.weeks.height
        remark = f"no catch for the last {idle} weeks, so the forecast is from week {own.weeks['week'][-1]}"
        remarks[site] = [remark] if idle else []
    for site, reason in failed.items():
        report.record_failure("abundance so far", reason, site)
    return ThisSeason(progress, remarks, report)


def _fit(
    known: Known, history: History, sampled: pl.DataFrame, config: Config, runner: Runner, report: Result
) -> tuple[dict[str, Progress], dict[str, str]]:
    sites, year = sampled["site"].unique().sort().to_list(), known.run_year
    try:
        caught = capture.estimate_capture(known.tables, config, runner, sites, open_year=year, only_year=year)
    except MissingInputs:  # every sampled week is excluded
        return {}, {}
    report.cautions += caught.cautions
    report.fits += [fit for fit in caught.fits if fit not in history.report.fits]
    if "weekly" not in caught.tables:
        return {}, {}
    over = caught.tables["weekly"].filter(pl.col("week").is_in(known.weeks_over))
    cases = {site: weeks for site in sites if (weeks := usable_weeks(over.filter(site=site))) is not None}
    shares = _shares(known, history, sampled, config, runner, report)
    estimates, failed = abundance.fit_seasons("Abundance so far", cases, caught.draws, shares, config, runner)
    progress = {
        site: _progress(estimates[site], trap.run, caught.draws[f"weekly {site}"], shares, known)
        for site, trap in history.traps.items()
        if site in estimates
    }
    return progress, failed


def _shares(
    known: Known, history: History, sampled: pl.DataFrame, config: Config, runner: Runner, report: Result
) -> "spring_run.Shares":
    earlier, new = known.tables["genetics"], known.tables[NEW_GENOTYPES]
    model = spring_run.with_genotypes(history.shares, earlier, new, config, runner)
    report.include(model.report)
    shares = spring_run.weekly_shares(known.tables, sampled, config, model)
    return spring_run.Shares(shares.tables, shares.draws)


def _progress(
    estimate: "abundance.SeasonEstimate", run: str, captured: Posterior, shares: "spring_run.Shares", known: Known
) -> Progress:
    run, coming = run if run in estimate.runs else "all", len(known.weeks_over)
    usual = None if estimate.weeks["released"].count() else captured.pick("intercept")
    if coming == len(known.season.weeks):
        return Progress(estimate, run, usual)
    share = shares.of(estimate.weeks["site"][0], known.run_year, coming + 1, len(estimate.all_runs))
    next_share = share.draws[:, -1] if share and run == "spring" else None
    return Progress(estimate, run, usual, captured.pick("logit_p", run_year=known.run_year)[:, coming], next_share)
