"""A sampler for stan/abundance.stan that runs one short chain per draw of capture probability, all at once.

Arrays are (week, chain) in single precision, where exp and log are vectorised.
"""

import math

import numpy as np
from scipy.linalg import eigh
from scipy.special import log_expit

from springrun.config.models import Abundance
from springrun.config.priors import Priors
from springrun.inference.fast.quadrature import poisson_lognormal
from springrun.inference.sampling import Draws
from springrun.models.abundance.fast import compiled
from springrun.models.abundance.inputs import GROUPS as GROUPS
from springrun.models.abundance.inputs import Curve, SeasonData

F = np.float32
NEVER = -80.0  # log capture probability of an unsampled week
MOST_LOG_CATCH = 20  # as in the program, which cannot draw a larger count
FEW_FISH = 3  # a week with less catch than this says little about its abundance


def sample(season: SeasonData, sweeps: int, rng: np.random.Generator, priors: Priors | None = None) -> Draws:
    """The draws that `as_fit` describes, each after this many `sweeps` of its own chain."""
    chains = _Chains(season, rng, priors or Abundance.default_numbers())
    for _ in range(sweeps):
        chains.update_curve()
        chains.update_weeks()
        chains.slide_quiet_weeks()
        if chains.untried.size:
            chains.update_capture_deviates()
    log_abundance, logit_p, curve = chains.x.T, chains.logit_p.T, (chains.basis @ chains.coefficients).T
    sigma_week, log_caught = chains.tau_week**-0.5, log_expit(logit_p) + season.log_length
    predicted = rng.poisson(np.exp((log_abundance + log_caught)[:, season.sampled].clip(max=MOST_LOG_CATCH)))
    weeks, catch = season.cases
    log_lik = poisson_lognormal(catch, (curve + log_caught)[:, weeks], sigma_week[:, None].astype(float))
    return {
        "log_abundance": log_abundance,
        "logit_p": logit_p,
        "curve": curve,
        "sigma_week": sigma_week,
        "sigma_spline": chains.tau_spline**-0.5,
        "predicted": predicted,
        "log_lik": log_lik,
    }


class _Chains:
    def __init__(self, season: SeasonData, rng: np.random.Generator, priors: Priors) -> None:
        self.season, self.rng, self.priors = season, rng, priors
        curve, count = Curve.of(season.effects), len(season.logit_p)
        self.basis = np.column_stack([curve.free, curve.smooth]).astype(F)
        self.n_free, self.free_precision = curve.free.shape[1], priors["level"]["sd"] ** -2 / len(curve.free)
        self.roughness2 = np.square(curve.roughness, dtype=F)[:, None]
        self.sampled = season.sampled[:, None]
        self.catch = np.nan_to_num(season.unmarked).astype(F)[:, None]
        self.cap = np.array(season.log_caps.T, F, order="C")
        self.log_length = season.log_length.astype(F)
        self.logit_p = np.array(season.logit_p.T, F, order="C")
        self.log_p = np.where(self.sampled, log_expit(self.logit_p) + self.log_length[:, None], F(NEVER))
        self.quiet = np.flatnonzero(self.catch < FEW_FISH)

        group = np.arange(count) * GROUPS // count
        weeks = np.arange(len(self.catch))
        rough = np.interp(weeks, weeks[season.sampled], np.log(season.unmarked[season.sampled] + 0.5))
        shift = np.outer(self.catch < FEW_FISH, np.array([0, -1, -2, -3])[group])
        self.x = np.minimum(rough[:, None] - log_expit(self.logit_p) + shift, self.cap - 1e-3).astype(F, order="C")
        self.tau_week = np.array([4, 0.25, 4, 0.25], F)[group]
        self.tau_spline = np.array([4, 4, 0.25, 0.25], F)[group]
        self.coefficients = self.basis.T @ self.x
        self.directions, self.step = self._loose_directions(), 0
        self.weeks = compiled.Weeks(self.catch[:, 0].copy(), self.cap, self.log_p, self.x)  # changed in place
        self.proposal = compiled.Proposal(*np.empty((len(compiled.Proposal._fields), count), F))
        self.untried, self.deviate_mean, self.deviate_sd = self._capture_deviates()

    def _capture_deviates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weeks whose capture deviate the catch may inform, and the means and SDs of their logit p."""
        means, sds = self.season.expected_logit_p, self.season.deviate_sd
        if means is None or sds is None:
            return np.zeros(0, int), np.zeros(0), np.zeros(0)
        weeks = np.flatnonzero(self.season.sampled & sds.any(axis=0))
        return weeks, means.T[weeks].astype(F, order="C"), sds.T[weeks].astype(F, order="C")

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

    def _bits(self, *shape: int) -> np.ndarray:
        """Three times as fast as drawing uniform numbers."""
        count = math.prod(shape) * self.x.shape[1]
        return self.rng.bit_generator.random_raw((count + 1) // 2).view(np.uint32)[:count].reshape(*shape, -1)

    def _accept(self, log_ratio: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(1 - self.rng.random(log_ratio.shape, F)) < log_ratio)

    def _precision(self, name: str, count: int, squares: np.ndarray) -> np.ndarray:
        """Under the gamma priors of Eq. 16."""
        prior = self.priors[name]
        return self.rng.standard_gamma(prior["shape"] + count / 2, len(squares), F) / (prior["rate"] + squares / 2)

    def _prior_precision(self) -> np.ndarray:
        precision = np.full(self.coefficients.shape, self.free_precision, F)
        np.divide(self.tau_spline, self.roughness2, out=precision[self.n_free :])
        return precision

    def update_curve(self) -> None:
        """Conjugate draws, after a Metropolis step on the spline's precision with the coefficients integrated out."""
        projected = self.basis.T @ self.x
        squares, prior = np.square(projected[self.n_free :]), self.priors["tau_spline"]

        def log_density(tau: np.ndarray) -> np.ndarray:
            variance = 1 / self.tau_week + self.roughness2 / tau
            return np.asarray(
                prior["shape"] * np.log(tau)
                - prior["rate"] * tau
                - 0.5 * (np.log(variance) + squares / variance).sum(0)
            )

        proposed = self.tau_spline * np.exp(2 * self._normal())
        self.tau_spline = np.where(
            self._accept(log_density(proposed) - log_density(self.tau_spline)), proposed, self.tau_spline
        )
        variance = 1 / (self.tau_week + self._prior_precision())
        self.coefficients = variance * self.tau_week * projected + np.sqrt(variance) * self._normal(len(projected))
        self.tau_week = self._precision(
            "tau_week", len(self.x), np.square(self.x - self.basis @ self.coefficients).sum(0)
        )
        self.tau_spline = self._precision(
            "tau_spline", len(squares), (np.square(self.coefficients[self.n_free :]) / self.roughness2).sum(0)
        )

    def update_weeks(self) -> None:
        curve, bits = self.basis @ self.coefficients, self._bits(2, len(self.x))
        compiled.update_weeks(self.weeks, curve, self.tau_week, np.log(self.tau_week), bits, self.proposal)

    def slide_quiet_weeks(self) -> None:
        """Move the curve and the quiet weeks together, since one at a time they creep.

        A Metropolis step along one fixed direction, with the quiet weeks' distances from the curve held.
        """
        if not self.quiet.size:
            return
        direction = self.directions[:, self.step % self.directions.shape[1]]
        self.step += 1
        shape, prior = self.basis @ direction, self._prior_precision()
        of_quiet = shape * (self.catch[:, 0] < FEW_FISH)
        busy = shape - of_quiet
        # Along the direction, the prior and the busy weeks make a normal density, which sets the step's size.
        precision = direction**2 @ prior + self.tau_week * (busy @ busy)
        pull = self.tau_week * (busy @ self.x - busy @ self.basis @ self.coefficients)
        pull -= direction @ (prior * self.coefficients)
        size = self._normal() * np.where(self.rng.random(len(pull)) < 0.5, F(2), F(0.5)) / np.sqrt(precision)
        log_ratio = pull * size - 0.5 * precision * size**2
        compiled.add_slide_gain(self.weeks, self.quiet, shape, size, log_ratio)
        size *= self._accept(log_ratio)
        self.x += of_quiet[:, None] * size
        self.coefficients += direction[:, None] * size

    def update_capture_deviates(self) -> None:
        """Redraws each untried week's capture deviate from its prior."""
        count = len(self.untried)
        proposed, curve = self.deviate_mean + self.deviate_sd * self._normal(count), self.basis @ self.coefficients
        compiled.update_capture(
            self.weeks, self.untried, self.logit_p, proposed, self.log_length, curve, self.tau_week, self._bits(count)
        )
