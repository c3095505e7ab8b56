"""Adding one site's new trials to a finished fit, in a moment."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import log_expit, logit

from springrun.config.schema import Config
from springrun.errors import SpringrunError
from springrun.inference.crossval import resample, smooth_weights
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.capture import fit as fitting
from springrun.models.capture.fast import new_trials, open_season
from springrun.models.capture.validation import trial_log_lik

MIN_EFFECTIVE_SHARE = 0.1
GRID = np.linspace(-6, 6, 121)


def add_season(
    fit: fitting.CaptureFit | None, trials: pl.DataFrame, site: str, run_year: int, config: Config, runner: Runner
) -> fitting.CaptureFit:
    """Bayes' rule, with the earlier fit as the prior; or, where that has no quick form, a refit to all of `trials`."""
    settings, new = config.capture, trials.filter(site=site, run_year=run_year)
    tried_before = fit is not None and site in fit.sites
    if settings.drifts or (tried_before and not settings.year_effects):
        return _from_normal_prior(fit, new, config, runner)
    if fit and tried_before and (reweighted := _by_reweighting(fit, new, config)):
        return reweighted
    job = fitting.job(trials, settings, Fitter.of(config), seed_for(config.seed, "capture with", run_year))
    return _fit_now(job, site, runner)


def _fit_now(job: Job[fitting.CaptureFit], site: str, runner: Runner) -> fitting.CaptureFit:
    done, failed = runner.run("Capture probability, with this season", {site: job}, quick=True)
    if failed:
        raise SpringrunError(f"The capture model failed with this season's trials at {site}: {failed[site]}")
    return done[site]


def _from_normal_prior(
    fit: fitting.CaptureFit | None, new: pl.DataFrame, config: Config, runner: Runner
) -> fitting.CaptureFit:
    settings, keys = config.capture, new.select("site", "run_year", "week").rows()
    site, run_year, _ = keys[0]
    earlier = fitting.site_draws(fit, site, settings, config.seed)
    trait_effect = fitting.trait_effect(fit, new, settings).mean(axis=0)
    if settings.drifts:
        function, program = open_season.fit_open_season, Program.named("capture_open_season")
        data = open_season.stan_data(new, earlier, trait_effect)
    else:
        function, program = new_trials.fit_new_trials, Program.named("capture_new_trials")
        data = new_trials.stan_data(new, earlier, trait_effect)
    seed = seed_for(config.seed, "capture with", site, run_year)
    updated = _fit_now(Job(function, data, keys, settings.draws, program, Fitter.of(config), seed), site, runner)
    if fit is None:
        return updated
    traits = {name: values for name, values in fit.draws.items() if name == "beta_trait"}
    checks = fit.diagnostics if fit.diagnostics.problems else updated.diagnostics
    return replace(updated, draws=updated.draws | traits, diagnostics=checks)


def _by_reweighting(fit: fitting.CaptureFit, new: pl.DataFrame, config: Config) -> fitting.CaptureFit | None:
    """For the model with year effects. None when the weights are too uneven."""
    settings, keys = config.capture, new.select("site", "run_year", "week").rows()
    site, run_year, _ = keys[0]
    draws, rng = fitting.site_draws(fit, site, settings, config.seed), rng_for(config.seed, "new trials", site)
    released, recaptured = new["released"].to_numpy(), new["recaptured"].to_numpy()
    mean = fitting.expected_logit(fit, draws, new, config.seed) + fitting.trait_effect(fit, new, settings)
    log_lik = trial_log_lik(released, recaptured, mean, draws.sigma_p[:, None]).sum(axis=1, keepdims=True)
    log_weights, pareto_k = smooth_weights(log_lik)
    effective = 1 / np.exp(2 * log_weights).sum()
    if not (pareto_k[0] <= config.diagnostics.max_pareto_k and effective >= MIN_EFFECTIVE_SHARE * settings.draws):
        return None
    chosen = resample(log_weights[:, 0], settings.draws, rng)
    kept = {name: values[chosen] for name, values in fit.draws.items()}
    kept["logit_p"] = trial_logits(released, recaptured, mean[chosen], draws.sigma_p[chosen, None], rng)
    at_the_usual = new.head(1).with_columns(flow_z=0.0, log_effort=0.0)
    kept["season_level"] = fitting.expected_logit(fit, draws, at_the_usual, config.seed)[chosen]
    return replace(fit, draws=kept, seasons=[(site, run_year)], trials=keys)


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
