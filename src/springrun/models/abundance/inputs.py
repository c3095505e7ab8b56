"""One season's catch and capture probability as both samplers take them, and the penalised spline of Eq. 13-14."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl
import scipy
from scipy.special import log_expit

from springrun.config.models import Abundance
from springrun.config.priors import Priors
from springrun.config.schema import Thresholds
from springrun.inference.diagnostics import diagnose
from springrun.inference.sampling import Draws, Fit, rng_for
from springrun.results.draws import Posterior

GROUPS = 4  # chains start in this many groups, from different states, so that R-hat can tell if they forgot them
NO_CAP = 35.0  # ln fish: beyond any river, and within single precision


@dataclass(frozen=True)
class SeasonData:
    unmarked: np.ndarray  # (week,), NaN where not sampled
    min_capture: float
    effects: np.ndarray  # (week, covariate)
    logit_p: np.ndarray  # (draw, week)
    # For weekly feedback: each week's deviate is Normal(expected_logit_p, deviate_sd), and stays fixed where that is 0.
    expected_logit_p: np.ndarray | None = None
    deviate_sd: np.ndarray | None = None
    # With these (draw,) multiples, only unsampled weeks are capped: at that multiple of the peak sampled week.
    peak_multiple: np.ndarray | None = None
    length: np.ndarray | None = None  # (week,), in weeks; the samplers' abundance is then per whole week
    held_out: np.ndarray | None = None  # (week,): catch that is scored and not fitted, and NaN elsewhere

    @property
    def sampled(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.unmarked))

    @property
    def cases(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions of the held-out weeks, and their catch."""
        catch = np.zeros(0) if self.held_out is None else self.held_out
        weeks = np.flatnonzero(~np.isnan(catch))
        return weeks, catch[weeks].astype(int)

    def without(self, weeks: np.ndarray) -> "SeasonData":
        """With these weeks' catch held out."""
        held = np.isin(np.arange(len(self.unmarked)), weeks)
        return replace(
            self, unmarked=np.where(held, np.nan, self.unmarked), held_out=np.where(held, self.unmarked, np.nan)
        )

    @property
    def log_cap(self) -> np.ndarray:
        """Eq. 20. An unsampled week takes the season's mean catch."""
        return np.log((np.where(self.sampled, self.unmarked, np.nanmean(self.unmarked)) + 1) / self.min_capture)

    @property
    def log_length(self) -> np.ndarray:
        return np.zeros(len(self.unmarked)) if self.length is None else np.log(self.length)

    @property
    def log_caps(self) -> np.ndarray:
        """The bound on each draw's ln abundance, shaped (draw, week)."""
        if self.peak_multiple is None:
            return np.broadcast_to(self.log_cap, self.logit_p.shape)
        expanded = np.log(self.unmarked + 1) - log_expit(self.logit_p) - self.log_length
        peak = expanded[:, self.sampled].max(axis=1) + np.log(self.peak_multiple)
        return np.where(self.sampled, NO_CAP, np.minimum(peak, NO_CAP)[:, None])

    def looser(self, factor: float, count: int) -> "SeasonData":
        """The first draws, under a cap this many times higher."""
        by_draw = ("logit_p", "expected_logit_p", "deviate_sd", "peak_multiple")
        some = {name: values[:count] for name in by_draw if (values := getattr(self, name)) is not None}
        if "peak_multiple" in some:
            some["peak_multiple"] = some["peak_multiple"] * factor
        return replace(self, min_capture=self.min_capture / factor, **some)


def as_fit(draws: Draws, divergences: int, limits: Thresholds) -> Fit:
    """One independent draw for each draw of capture probability, as a Fit of one chain.

    Args:
        draws: `log_abundance`, `logit_p` and `curve`, shaped (draw, week); `sigma_week` and `sigma_spline` by draw;
            the `predicted` catch of the sampled weeks; and the `log_lik` of the held-out ones.
        divergences: How many of the draws diverged.
        limits: For the checks, which compare the GROUPS as if each were a chain.
    """
    weekly = np.exp(draws["log_abundance"], dtype=float)
    early = weekly[:, : max(weekly.shape[1] // 3, 1)]
    monitored = np.column_stack([weekly.sum(axis=1), early.sum(axis=1), draws["sigma_week"], draws["sigma_spline"]])
    checks = diagnose({"season": in_groups(monitored)}, divergences, limits)
    return Fit({name: values[None] for name, values in draws.items()}, checks)


def in_groups(draws: np.ndarray) -> np.ndarray:
    """From (draw, ...) to (group, draw, ...), without any few draws that are left over."""
    return draws[: len(draws) // GROUPS * GROUPS].reshape(GROUPS, -1, *draws.shape[1:])


def spline_basis(weeks: int) -> np.ndarray:
    """Cubic B-splines with intercept on 1..weeks, with a knot for every four weeks."""
    interior = np.linspace(2, weeks - 1, round(weeks / 4)) if weeks > 2 else np.zeros(0)
    knots = np.concatenate([[1] * 4, interior, [weeks] * 4]).astype(float)
    return np.asarray(scipy.interpolate.BSpline.design_matrix(np.arange(1.0, weeks + 1), knots, 3).toarray())


@dataclass(frozen=True)
class Curve:
    """curve = free @ a + smooth @ b, where a has the prior `level`, and b ~ N(0, roughness * sigma_spline).

    All the columns of `free` and `smooth` are orthonormal, so a and b are independent given the weekly values too.
    """

    free: np.ndarray
    smooth: np.ndarray
    roughness: np.ndarray

    @classmethod
    def of(cls, effects: np.ndarray) -> "Curve":
        """`effects` is (week, covariate), and may have no columns."""
        weeks = len(effects)
        spline = spline_basis(weeks)
        second_differences = np.diff(np.eye(spline.shape[1]), 2, axis=0)
        free = scipy.linalg.orth(np.column_stack([spline @ scipy.linalg.null_space(second_differences), effects]))
        walk = spline @ np.linalg.pinv(second_differences)
        directions, sizes, _ = np.linalg.svd(walk - free @ (free.T @ walk), full_matrices=False)
        kept = sizes > 1e-8
        return cls(free, directions[:, kept], sizes[kept])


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
    """One season as the samplers take it, with the caps of Eq. 20 and, for the published model, Eq. 18's draws.

    Args:
        weeks: Its leading rows, or all of its rows, in the capture stage's weekly table.
        capture: That stage's weekly draws at its site.
        settings: Of the abundance model.
        seed: The master seed.
    """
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
