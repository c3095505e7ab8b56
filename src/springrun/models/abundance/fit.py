"""Fitting one season, with its checks."""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from scipy.special import expit

from springrun.config.models import Abundance
from springrun.config.priors import Priors
from springrun.config.schema import Thresholds
from springrun.inference.chooser import Choice, choose
from springrun.inference.diagnostics import Diagnostics, diagnose
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.jobs.job import Job
from springrun.models.abundance.definition import DEFINITION
from springrun.models.abundance.fast import GIBBS
from springrun.models.abundance.season import GROUPS, SeasonData, SeasonDraws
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
    program: Program = field(default_factory=lambda: Program.named("abundance"))

    @classmethod
    def of(cls, settings: Abundance, fitter: Fitter) -> "Method":
        program = DEFINITION.program(settings)
        stan = None if choose(program, GIBBS, settings.sampler == "gibbs").is_shortcut else (program, fitter)
        return cls(settings.sweeps, fitter.settings.retries, fitter.limits, stan, program)

    @property
    def choice(self) -> Choice:
        return choose(self.program, GIBBS, self.stan is None)

    def sample(self, season: SeasonData, seed: int, effort: int = 1) -> tuple[SeasonDraws, int]:
        from springrun.models.abundance import nested  # only a worker needs Numba
        from springrun.models.abundance.fast import gibbs

        if self.stan:
            return nested.sample(season, *self.stan, self.stan[1].settings.warmup * effort, seed)
        return gibbs.sample(season, self.sweeps * effort, np.random.default_rng(seed), self.program.priors), 0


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


def least_capture(weeks: pl.DataFrame, settings: Abundance) -> float | None:
    """The cap's p_min at a site, if it has one."""
    own: float | None = weeks["min_capture"][0]
    return own or (settings.min_capture_mainstem if weeks["mainstem"][0] else settings.min_capture)


def peak_multiples(count: int, rng: np.random.Generator, priors: Priors | None = None) -> np.ndarray:
    """How far an unsampled week may exceed the peak is itself unknown, so this bound cannot make a total precise."""
    prior = (priors or Abundance.default_numbers())["peak_multiple"]
    return rng.lognormal(np.log(prior["median"]), prior["log_sd"], count)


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
    least = least_capture(weeks, settings)
    data = SeasonData(
        weeks["unmarked"].cast(pl.Float64).to_numpy(),
        least or 0.0,
        np.array(effects, float).reshape(-1, len(week)).T,
        logit_p,
        peak_multiple=None if least else peak_multiples(len(logit_p), rng, settings.prior_numbers()),
        length=weeks["length"].to_numpy() if "length" in weeks.columns else None,
    )
    if not settings.weekly_feedback:
        return data
    expected = capture.pick("expected_logit_p", run_year=first["run_year"])[order, : weeks.height]
    untried = weeks["released"].is_null().to_numpy()
    if "noise_sd" in capture.variables:  # an edited capture program may give each week its own
        noise_sd = capture.pick("noise_sd", run_year=first["run_year"])[order, : weeks.height]
    else:
        noise_sd = capture.pick("sigma_p", run_year=first["run_year"])[order, None]
    return replace(data, expected_logit_p=expected, deviate_sd=noise_sd * untried)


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
        whole = len(weekly) // GROUPS * GROUPS
        grouped = np.column_stack(monitored)[:whole].reshape(GROUPS, -1, len(monitored))
        checks = diagnose({"season": grouped}, divergences, method.limits)
        if not checks.problems or whole < method.limits.min_ess:  # longer chains cannot make up for too few
            break
    return draws, replace(checks, attempts=attempt + 1).made_by(method.choice)


def fit_season(season: SeasonData, method: Method, seed: int, looser_cap: float | None = None) -> SeasonFit:
    draws, checks = sample_until_converged(season, method, seed)
    weekly = np.exp(draws.log_abundance + season.log_length)
    capture = expit(draws.logit_p)
    expected = (weekly * capture)[:, season.sampled]
    strays = [
        np.square(np.sqrt(catch) - np.sqrt(expected)).sum(axis=1)
        for catch in (draws.predicted, season.unmarked[season.sampled])
    ]
    ratio = None
    if looser_cap and season.peak_multiple is not None and season.sampled.all():
        ratio = 1.0  # nothing is capped
    elif looser_cap:
        loose, _ = method.sample(season.looser(looser_cap, CAP_CHECK_DRAWS), seed)
        totals = np.exp(loose.log_abundance + season.log_length).sum(axis=1)
        ratio = float(np.median(totals) / np.median(weekly[:CAP_CHECK_DRAWS].sum(axis=1)))
    p_value = float(np.mean(strays[0] >= strays[1]))
    return SeasonFit(weekly.astype(np.float32), np.median(capture, axis=0), p_value, ratio, checks)
