"""One site's new trials under stan/capture_year_effects.stan, by reweighting the earlier fit's draws."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import expit, gammaln, log_expit, logit

from springrun.config.schema import Config
from springrun.inference.crossval import resample, smooth_weights
from springrun.inference.fast.quadrature import integrate_effect
from springrun.inference.sampling import rng_for
from springrun.models.capture.fast import predictions
from springrun.models.capture.fit import CaptureFit

MIN_EFFECTIVE_SHARE = 0.1
GRID = np.linspace(-6, 6, 121)


def trial_log_lik(released: np.ndarray, recaptured: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """ln P(recaptured) under a binomial whose logit is normal."""
    missed = released - recaptured
    return (
        gammaln(released + 1)
        - gammaln(recaptured + 1)
        - gammaln(missed + 1)
        + integrate_effect(
            lambda x: recaptured * log_expit(x) + missed * log_expit(-x),
            lambda x: recaptured - released * expit(x),
            lambda x: released * expit(x) * expit(-x),
            logit((recaptured + 0.5) / (released + 1)),
            mean,
            sd,
        )
    )


def by_reweighting(fit: CaptureFit, new: pl.DataFrame, config: Config) -> CaptureFit | None:
    """None when the weights are too uneven."""
    settings, keys = config.capture, new.select("site", "run_year", "week").rows()
    site, run_year, _ = keys[0]
    draws, rng = predictions.site_draws(fit, site, settings, config.seed), rng_for(config.seed, "new trials", site)
    released, recaptured = new["released"].to_numpy(), new["recaptured"].to_numpy()
    mean = predictions.expected_logit(fit, draws, new, config.seed) + predictions.trait_effect(fit, new, settings)
    log_lik = trial_log_lik(released, recaptured, mean, draws.sigma_p[:, None]).sum(axis=1, keepdims=True)
    log_weights, pareto_k = smooth_weights(log_lik)
    effective = 1 / np.exp(2 * log_weights).sum()
    if not (pareto_k[0] <= config.diagnostics.max_pareto_k and effective >= MIN_EFFECTIVE_SHARE * settings.draws):
        return None
    chosen = resample(log_weights[:, 0], settings.draws, rng)
    kept = {name: values[chosen] for name, values in fit.draws.items()}
    kept["logit_p"] = trial_logits(released, recaptured, mean[chosen], draws.sigma_p[chosen, None], rng)
    at_the_usual = new.head(1).with_columns(flow_z=0.0, log_effort=0.0)
    kept["season_level"] = predictions.expected_logit(fit, draws, at_the_usual, config.seed)[chosen]
    checks = replace(fit.diagnostics, pareto_k=float(pareto_k[0]))
    return replace(fit, draws=kept, seasons=[(site, run_year)], trials=keys, diagnostics=checks)


def trial_logits(
    released: np.ndarray, recaptured: np.ndarray, mean: np.ndarray, sd: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each trial's logit p given each draw, from its density on a grid around a normal approximation."""
    precision = recaptured + 0.5
    scale = 1 / np.sqrt(precision * (1 - precision / (released + 1)) + sd**-2)
    centre = (precision * logit(precision / (released + 1)) + mean / sd**2) / (precision + sd**-2)
    x = centre + 1.5 * scale * GRID[:, None, None]
    log_density = recaptured * log_expit(x) + (released - recaptured) * log_expit(-x) - 0.5 * ((x - mean) / sd) ** 2
    cumulative = np.exp(log_density - log_density.max(axis=0)).cumsum(axis=0)
    cell = (cumulative < rng.random(mean.shape) * cumulative[-1]).sum(axis=0)
    return np.asarray(centre + 1.5 * scale * (GRID[cell] + (GRID[1] - GRID[0]) * (rng.random(mean.shape) - 0.5)))
