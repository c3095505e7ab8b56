"""A sampler for stan/abundance.stan that runs one short chain per draw of capture probability, all at once.

Arrays are (week, chain) in single precision, where NumPy's exp and log are vectorised.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.special import log_expit

from springrun.models.abundance.season import SeasonData, SeasonDraws
from springrun.models.abundance.spline import Curve

F = np.float32
PRIOR_SHAPE, PRIOR_RATE = 1.0, 0.05  # Eq. 16
GROUPS = 4  # chains start in this many groups, from different states, so that R-hat can tell if they forgot them
NEVER = -80.0  # log capture probability of an unsampled week
MANY_FISH = 300  # with more, single precision is too coarse for exp(step) - 1 - step
FEW_FISH = 3  # a week with less catch than this says little about its abundance


def sample(season: SeasonData, sweeps: int, rng: np.random.Generator) -> SeasonDraws:
    chains = _Chains(season, rng)
    for _ in range(sweeps):
        chains.update_curve()
        chains.update_weeks()
        chains.slide_quiet_weeks()
        if season.deviate_sd is not None:
            chains.update_capture_deviates()
    curve = chains.basis @ chains.coefficients
    return SeasonDraws(chains.x.T, chains.logit_p.T, curve.T, chains.tau_week**-0.5, chains.tau_spline**-0.5)


class _Chains:
    def __init__(self, season: SeasonData, rng: np.random.Generator) -> None:
        self.season, self.rng = season, rng
        curve, count = Curve.of(season.effects), len(season.logit_p)
        self.basis = np.column_stack([curve.free, curve.smooth]).astype(F)
        self.n_free, self.free_precision = curve.free.shape[1], curve.free_sd**-2
        self.roughness2 = np.square(curve.roughness, dtype=F)[:, None]
        self.sampled = season.sampled[:, None]
        self.catch = np.nan_to_num(season.unmarked).astype(F)[:, None]
        self.cap = np.ascontiguousarray(season.log_caps.T, F)
        self.log_length = season.log_length.astype(F)[:, None]
        self.logit_p = np.ascontiguousarray(season.logit_p.T, F)
        self.log_p = np.where(self.sampled, log_expit(self.logit_p) + self.log_length, F(NEVER))
        self.quiet = np.flatnonzero(self.catch < FEW_FISH)
        self.crowded = np.flatnonzero(self.catch > MANY_FISH)

        group = np.arange(count) * GROUPS // count
        weeks = np.arange(len(self.catch))
        rough = np.interp(weeks, weeks[season.sampled], np.log(season.unmarked[season.sampled] + 0.5))
        shift = np.outer(self.catch < FEW_FISH, np.array([0, -1, -2, -3])[group])
        self.x = np.minimum(rough[:, None] - log_expit(self.logit_p) + shift, self.cap - 1e-3).astype(F)
        self.tau_week = np.array([4, 0.25, 4, 0.25], F)[group]
        self.tau_spline = np.array([4, 4, 0.25, 0.25], F)[group]
        self.coefficients = self.basis.T @ self.x
        self.directions, self.step = self._loose_directions(), 0

    def _loose_directions(self) -> np.ndarray:
        """The ways in which the curve can move most at the quiet weeks, for what it costs elsewhere."""
        prior = np.concatenate([np.full(self.n_free, self.free_precision), 0.3 / self.roughness2[:, 0]])
        # A quiet week near a busy one is held by its own few fish.
        catch = self.catch[:, 0]
        near_fish = np.convolve(catch > 0, np.ones(3), "full")[1:-1] * self.sampled[:, 0]
        held = np.where(catch < FEW_FISH, 0.2 * near_fish, 1)
        basis = self.basis.astype(float)
        _, directions = eigh(
            basis[self.quiet].T @ basis[self.quiet], basis.T @ (held[:, None] * basis) + np.diag(prior)
        )
        return np.asarray(directions[:, -3:], F)

    def _normal(self, *shape: int) -> np.ndarray:
        return self.rng.standard_normal((*shape, self.x.shape[1]), F)

    def _accept(self, log_ratio: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(1 - self.rng.random(log_ratio.shape, F)) < log_ratio)

    def _precision(self, count: int, squares: np.ndarray) -> np.ndarray:
        return self.rng.standard_gamma(PRIOR_SHAPE + count / 2, len(squares), F) / (PRIOR_RATE + squares / 2)

    def _prior_precision(self) -> np.ndarray:
        free = np.full((self.n_free, self.x.shape[1]), self.free_precision, F)
        return np.vstack([free, self.tau_spline / self.roughness2])

    def update_curve(self) -> None:
        """Conjugate draws, after a Metropolis step on the spline's precision with the coefficients integrated out."""
        projected = self.basis.T @ self.x
        squares = np.square(projected[self.n_free :])

        def log_density(tau: np.ndarray) -> np.ndarray:
            variance = 1 / self.tau_week + self.roughness2 / tau
            return np.asarray(
                PRIOR_SHAPE * np.log(tau) - PRIOR_RATE * tau - 0.5 * (np.log(variance) + squares / variance).sum(0)
            )

        proposed = self.tau_spline * np.exp(2 * self._normal())
        self.tau_spline = np.where(
            self._accept(log_density(proposed) - log_density(self.tau_spline)), proposed, self.tau_spline
        )
        variance = 1 / (self.tau_week + self._prior_precision())
        self.coefficients = variance * self.tau_week * projected + np.sqrt(variance) * self._normal(len(projected))
        self.tau_week = self._precision(len(self.x), np.square(self.x - self.basis @ self.coefficients).sum(0))
        self.tau_spline = self._precision(
            len(squares), (np.square(self.coefficients[self.n_free :]) / self.roughness2).sum(0)
        )

    def update_weeks(self) -> None:
        """Each log abundance by an independence step: a logistic proposal around its mode, cut off at the cap."""
        tau, mean = self.tau_week, self.basis @ self.coefficients
        centre = np.minimum(self._week_modes(mean), self.cap)
        expected = np.exp(self.log_p + centre)
        slope = self.catch - expected - tau * (centre - mean)
        scale = 1 / (1.65 * np.sqrt(tau + expected) + 0.8 * np.abs(slope))

        below_cap = 1 / (1 + np.exp(np.maximum((centre - self.cap) / scale, -15)))
        uniform = np.maximum(self.rng.random(centre.shape, F), F(1e-8)) * below_cap
        proposed, current = scale * np.log(uniform / (1 - uniform)), self.x - centre

        # The logistic density is u (1 - u) at its quantile u, and exp(-z) / (1 + exp(-z))^2 at z scales out.
        scales_out = np.abs(current) / scale
        tail = np.exp(-np.minimum(scales_out, 15))
        proposal_ratio = -scales_out - np.log(np.square(1 + tail) * uniform * (1 - uniform))
        with np.errstate(over="ignore", invalid="ignore"):
            gain = (proposed - current) * (slope - 0.5 * tau * (proposed + current))
            gain -= expected * (self._bend(proposed) - self._bend(current))
            accepted = self._accept(gain + proposal_ratio)
        self.x = np.minimum(self.x * ~accepted + (centre + proposed) * accepted, self.cap)  # np.where is slower

    def _week_modes(self, mean: np.ndarray) -> np.ndarray:
        """At the mode, expected catch / tau is Wright's omega of `z`; this is Winitzki's approximation to it."""
        log_scale = self.log_p - np.log(self.tau_week)
        z = log_scale + mean + self.catch / self.tau_week
        soft = np.maximum(z, np.log(1 + np.exp(z.clip(-8, 15))))
        omega = soft * (1 - np.log(1 + soft) / (2 + soft))
        log_omega = np.log(omega) + np.minimum(z + 8, 0)  # below the clip, ln omega falls as z does
        return np.asarray(log_omega - log_scale)

    def _bend(self, step: np.ndarray) -> np.ndarray:
        """exp(step) - 1 - step."""
        bend = np.exp(step.clip(-60, 60)) - 1 - step
        crowded = step[self.crowded]
        bend[self.crowded] = np.where(np.abs(crowded) < 0.03, crowded**2 * (0.5 + crowded / 6), bend[self.crowded])
        return np.asarray(bend)

    def slide_quiet_weeks(self) -> None:
        """Move the curve and the quiet weeks together, since one at a time they creep.

        A Metropolis step along one fixed direction, with the quiet weeks' distances from the curve held.
        """
        if not self.quiet.size:
            return
        direction = self.directions[:, self.step % self.directions.shape[1], None]
        self.step += 1
        shape, prior = self.basis @ direction, self._prior_precision()
        busy = np.where(self.catch < FEW_FISH, 0, shape)
        # Along the direction, the prior and the busy weeks make a normal density, which sets the step's size.
        precision = (prior * direction**2).sum(0) + self.tau_week * np.square(busy).sum()
        pull = self.tau_week * (busy.T @ (self.x - self.basis @ self.coefficients))[0] - (
            prior * direction * self.coefficients
        ).sum(0)
        size = self._normal() * np.where(self.rng.random(len(pull)) < 0.5, F(2), F(0.5)) / np.sqrt(precision)
        quiet = self.quiet
        before, change = self.x[quiet], shape[quiet] * size
        expected = np.exp(self.log_p[quiet] + before) - np.exp(np.minimum(self.log_p[quiet] + before + change, 60))
        log_ratio = pull * size - 0.5 * precision * size**2 + (self.catch[quiet] * change + expected).sum(0)
        accepted = self._accept(log_ratio) & (before + change <= self.cap[quiet]).all(0)
        self.x[quiet] = before + change * accepted
        self.coefficients += direction * (size * accepted)

    def update_capture_deviates(self) -> None:
        """Redraw a week's capture deviate from its prior, moving abundance so that expected catch stays the same."""
        assert self.season.expected_logit_p is not None and self.season.deviate_sd is not None
        sd = self.season.deviate_sd.T
        logit_p = (self.season.expected_logit_p.T + sd * self._normal(len(self.x))).astype(F)
        log_p = self.log_length - np.log(1 + np.exp(-np.maximum(logit_p, -60)))
        x, mean = self.x + self.log_p - log_p, self.basis @ self.coefficients
        accepted = self._accept(0.5 * self.tau_week * (np.square(self.x - mean) - np.square(x - mean)))
        accepted &= (x <= self.cap) & self.sampled & (sd > 0)
        self.x = np.where(accepted, x, self.x)
        self.logit_p, self.log_p = np.where(accepted, logit_p, self.logit_p), np.where(accepted, log_p, self.log_p)
