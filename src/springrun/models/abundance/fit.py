"""Fitting one season, with its checks."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Abundance
from springrun.config.schema import Thresholds
from springrun.inference.diagnostics import Diagnostics, diagnose
from springrun.inference.jobs import Job
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.models.abundance import gibbs, nested
from springrun.models.abundance.season import SeasonData, SeasonDraws
from springrun.results.result import Posterior

LONGER = 4  # sweeps, at each retry
CAP_CHECK_DRAWS = 250


@dataclass(frozen=True)
class Method:
    """How a season is sampled. `stan` is None for the Gibbs sampler, which no engine affects."""

    sweeps: int
    retries: int
    limits: Thresholds
    stan: tuple[Program, Fitter] | None

    @classmethod
    def of(cls, settings: Abundance, fitter: Fitter) -> "Method":
        stan = (Program.named("abundance"), fitter) if settings.sampler == "stan" else None
        return cls(settings.sweeps, fitter.settings.retries, fitter.limits, stan)

    def sample(self, season: SeasonData, seed: int, effort: int = 1) -> tuple[SeasonDraws, int]:
        if self.stan:
            return nested.sample(season, *self.stan, self.stan[1].settings.warmup * effort, seed)
        return gibbs.sample(season, self.sweeps * effort, np.random.default_rng(seed)), 0


@dataclass(frozen=True)
class SeasonFit:
    weekly: np.ndarray  # fish, (draw, week)
    capture_probability: np.ndarray  # median, (week,)
    catch_p_value: float
    looser_cap_ratio: float | None
    diagnostics: Diagnostics


def shuffled_order(seed: int, site: str, run_year: int, count: int) -> tuple[np.ndarray, np.random.Generator]:
    """The order in which a season takes the draws, so that the sampler's groups differ only in their starts."""
    rng = rng_for(seed, "cut", site, run_year)
    return rng.permutation(count), rng


def season_data(weeks: pl.DataFrame, capture: Posterior, settings: Abundance, seed: int) -> SeasonData:
    """`weeks` are the leading rows, or all rows, of one season in the capture stage's weekly table."""
    first = weeks.row(0, named=True)
    logit_p = capture.pick("logit_p", run_year=first["run_year"])[:, : weeks.height]
    order, rng = shuffled_order(seed, first["site"], first["run_year"], len(logit_p))
    logit_p = logit_p[order]
    if not (settings.joint or settings.weekly_feedback):  # Eq. 18
        noise = rng.standard_normal(logit_p.shape[::-1]).T
        logit_p = (logit_p.mean(axis=0, dtype=float) + logit_p.std(axis=0, dtype=float) * noise).astype(np.float32)

    week = weeks["week"].to_list()
    effects = [np.arange(len(week)) >= week.index(jump) for jump in settings.jump_weeks if jump in week[1:]]
    if settings.flow_effect and weeks["flow_z"].n_unique() > 1:
        effects.append(weeks["flow_z"].to_numpy().round(4))
    data = SeasonData(
        weeks["unmarked"].cast(pl.Float64).to_numpy(),
        first["min_capture"] or (settings.min_capture_mainstem if first["mainstem"] else settings.min_capture),
        np.array(effects, float).reshape(-1, len(week)).T,
        logit_p,
    )
    if not settings.weekly_feedback:
        return data
    expected = capture.pick("expected_logit_p", run_year=first["run_year"])[order, : weeks.height]
    untried = weeks["released"].is_null().to_numpy()
    return replace(
        data,
        expected_logit_p=expected,
        deviate_sd=np.outer(capture.pick("sigma_p", run_year=first["run_year"])[order], untried),
    )


def job(
    weeks: pl.DataFrame, capture: Posterior, settings: Abundance, fitter: Fitter, seed: int, check_cap: bool = False
) -> Job[SeasonFit]:
    data = season_data(weeks, capture, settings, seed)
    own_seed = seed_for(seed, "abundance", weeks["site"][0], weeks["run_year"][0])
    return Job(fit_season, data, Method.of(settings, fitter), own_seed, settings.looser_cap if check_cap else None)


def sample_until_converged(season: SeasonData, method: Method, seed: int) -> tuple[SeasonDraws, Diagnostics]:
    for attempt in range(method.retries + 1):
        draws, divergences = method.sample(season, seed_for(seed, attempt), LONGER**attempt)
        weekly = np.exp(draws.log_abundance, dtype=float)
        monitored = [
            weekly.sum(axis=1),
            weekly[:, : max(weekly.shape[1] // 3, 1)].sum(axis=1),
            draws.sigma_week,
            draws.sigma_spline,
        ]
        whole = len(weekly) // gibbs.GROUPS * gibbs.GROUPS
        grouped = np.column_stack(monitored)[:whole].reshape(gibbs.GROUPS, -1, len(monitored))
        checks = diagnose({"season": grouped}, divergences, method.limits)
        if not checks.problems or whole < method.limits.min_ess:  # longer chains cannot make up for too few
            break
    return draws, replace(checks, attempts=attempt + 1)


def fit_season(season: SeasonData, method: Method, seed: int, looser_cap: float | None = None) -> SeasonFit:
    draws, checks = sample_until_converged(season, method, seed)
    weekly = np.exp(draws.log_abundance, dtype=float)
    capture = expit(draws.logit_p)
    expected = (weekly * capture)[:, season.sampled]
    replicated = rng_for(seed, "replicate").poisson(np.minimum(expected, 1e15))
    strays = [
        np.square(np.sqrt(catch) - np.sqrt(expected)).sum(axis=1)
        for catch in (replicated, season.unmarked[season.sampled])
    ]
    ratio = None
    if looser_cap:
        some = {
            name: values[:CAP_CHECK_DRAWS]
            for name in ("logit_p", "expected_logit_p", "deviate_sd")
            if (values := getattr(season, name)) is not None
        }
        loose, _ = method.sample(replace(season, min_capture=season.min_capture / looser_cap, **some), seed)
        ratio = float(
            np.median(np.exp(loose.log_abundance, dtype=float).sum(axis=1))
            / np.median(weekly[:CAP_CHECK_DRAWS].sum(axis=1))
        )
    p_value = float(np.mean(strays[0] >= strays[1]))
    return SeasonFit(weekly.astype(np.float32), np.median(capture, axis=0), p_value, ratio, checks)
