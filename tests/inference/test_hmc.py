"""The batched sampler, on densities whose answers are known."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from springrun.inference.fast import hmc


@dataclass
class LogGamma:
    """ln of a Gamma(3) variable, which is skewed and steep on one side. With a `gap`, chains never meet."""

    scale: float = 0.6
    gap: float = 0.0
    position: np.ndarray = None

    @property
    def scales(self):
        return np.full((1, 16), self.scale)

    def at(self, position):
        return LogGamma(self.scale, self.gap, position)

    @property
    def log_density(self):
        return (3 * self.position - np.exp(self.position))[0]

    def gradient(self):
        return 3 - np.exp(self.position)

    def variables(self):
        return {"x": self.position[0] + self.gap * np.arange(16)}


def test_the_draws_have_the_known_quantiles(config):
    fit = hmc.sample(LogGamma(), config.sampler, config.diagnostics, 1, ["x"])
    assert fit.diagnostics.verdict == "ok" and fit.chains["x"].size >= config.sampler.chains * config.sampler.draws
    cuts = stats.loggamma.ppf([0.05, 0.25, 0.5, 0.75, 0.95], 3)
    assert (fit.flat()["x"][:, None] < cuts).mean(axis=0) == pytest.approx([0.05, 0.25, 0.5, 0.75, 0.95], abs=0.03)


def test_chains_go_on_until_they_have_enough_effective_draws(config):
    limits = config.diagnostics.model_copy(update={"min_ess": 3000})
    fit = hmc.sample(LogGamma(), config.sampler, limits, 1, ["x"])
    assert (fit.diagnostics.verdict, fit.diagnostics.attempts) == ("ok", 1)
    assert fit.chains["x"].shape[1] > 150 and min(fit.diagnostics.ess_bulk, fit.diagnostics.ess_tail) >= 3000


def test_chains_that_disagree_are_retried_and_then_flagged(config):
    settings = config.sampler.model_copy(update={"draws": 100, "retries": 1})
    checks = hmc.sample(LogGamma(gap=1), settings, config.diagnostics, 1, ["x"]).diagnostics
    assert (checks.verdict, checks.attempts) == ("not converged", 2)


def test_a_start_that_is_too_steep_is_left_in_the_warm_up_and_diverges_after_it():
    chains = hmc.Chains(density := LogGamma(), 64, np.random.default_rng(1))
    chains.position[0, 0], chains.step = 25, 0.5
    chains.point = density.at(chains.position)
    with np.errstate(all="ignore"):
        assert chains.draw(10)["divergent__"][0].all()
        chains.warm_up(30, 0.85)
    assert chains.position.max() < 4
