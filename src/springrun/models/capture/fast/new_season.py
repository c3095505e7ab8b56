"""Adding one site's new trials to a finished fit, in a moment.

Under the published and the drift model, a small program in stan/fast/ takes the earlier fit as a normal prior. Under
stan/capture_year_effects.stan, the earlier fit's draws are reweighted.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit, gammaln, log_expit, logit

from springrun.config.schema import Config
from springrun.inference.crossval import resample, smooth_weights
from springrun.inference.engines import Tuning
from springrun.inference.fast.quadrature import integrate_effect
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, rng_for, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.capture.fast import predictions
from springrun.models.capture.fast.predictions import SiteDraws
from springrun.models.capture.hints import trial_guesses
from springrun.models.capture.one_trial import trial_logits
from springrun.models.capture.trials import MODES, CaptureFit, modes_at

PUBLISHED_BY_SITE = ("beta_site", "beta_flow", "sigma_p")
DRIFT_BY_SITE = ("beta_site", "beta_flow", "beta_trend", "sigma_p", "sigma_year")
MIN_EFFECTIVE_SHARE = 0.1


def published_data(trials: pl.DataFrame, earlier: SiteDraws, trait_effect: np.ndarray) -> dict[str, Any]:
    unbounded = np.array([earlier.intercept, earlier.slope, np.log(earlier.sigma_p)])
    return trial_guesses(trials) | {
        "n_trials": trials.height,
        "released": trials["released"].to_numpy(),
        "recaptured": trials["recaptured"].to_numpy(),
        "flow": trials["flow_z"].to_numpy(),
        "trait_effect": trait_effect,
        "prior_mean": unbounded.mean(axis=1),
        "prior_factor": np.linalg.cholesky(np.cov(unbounded) + 1e-10 * np.eye(len(unbounded))),
    }


def fit_new_trials(
    data: dict[str, Any], keys: list[tuple[str, int, int]], count: int, program: Program, fitter: Fitter, seed: int
) -> CaptureFit:
    """As a fit to this one site. `keys` are its trials' site, run year and week."""
    site, run_year, _ = keys[0]
    fit = fitter.sample(program, data, seed, PUBLISHED_BY_SITE, ["logit_p"], Tuning(init_radius=0.5))
    draws = fit.flat(count)
    draws |= {name: draws[name][:, None] for name in PUBLISHED_BY_SITE}
    return CaptureFit(
        {}, fit.diagnostics, sites=[site], pooled=False, seasons=[(site, run_year)], trials=keys, draws=draws
    )


def drift_data(trials: pl.DataFrame, earlier: SiteDraws, trait_effect: np.ndarray) -> dict[str, Any]:
    unbounded = [
        earlier.intercept,
        earlier.slope,
        earlier.trend,
        *np.log([earlier.sigma_p, earlier.sigma_year, earlier.drift_ratio]),
        logit(earlier.effort_in_trial),
    ]
    return (
        {name: trials[name].to_numpy() for name in ("released", "recaptured", "time", "log_effort", "catch_fall")}
        | {"n_trials": trials.height, "n_modes": MODES, "modes": modes_at(trials)}
        | {"flow": trials["flow_z"].to_numpy(), "trait_effect": trait_effect, "tail": float(earlier.tail.mean())}
        | {
            "spoiled_share": float(earlier.spoiled_share.mean()),
            "spoil": np.array(earlier.spoil),
            "prior_season_level_df": earlier.season_df,
            "prior_mean": np.mean(unbounded, axis=1),
            "prior_factor": np.linalg.cholesky(np.cov(unbounded) + 1e-10 * np.eye(7)),
        }
        | trial_guesses(trials)
    )


def fit_open_season(
    data: dict[str, Any], keys: list[tuple[str, int, int]], count: int, program: Program, fitter: Fitter, seed: int
) -> CaptureFit:
    """As a fit to this one site and season. `keys` are its trials' site, run year and week."""
    site, run_year, _ = keys[0]
    kept = [*DRIFT_BY_SITE, "effort_in_trial", "drift", "logit_p", "spoiled"]
    fit = fitter.sample(program, data, seed, ["season_level"], kept, Tuning(init_radius=0.5))
    draws = fit.flat(count)
    draws |= {name: draws[name][:, None] for name in (*DRIFT_BY_SITE, "season_level", "drift")}
    draws["tail"] = np.full(count, data["tail"])
    return CaptureFit(
        {}, fit.diagnostics, sites=[site], pooled=False, seasons=[(site, run_year)], trials=keys, draws=draws
    )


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


def updated(fit: CaptureFit | None, new: pl.DataFrame, config: Config, runner: Runner) -> CaptureFit | None:
    """The `fit` with one site's `new` trials of one season. None where only a refit will do."""
    tried_before = fit is not None and new["site"][0] in fit.sites
    if config.capture.drifts or (tried_before and not config.capture.year_effects):
        return _from_normal_prior(fit, new, config, runner)
    return by_reweighting(fit, new, config) if fit and tried_before else None


def _from_normal_prior(fit: CaptureFit | None, new: pl.DataFrame, config: Config, runner: Runner) -> CaptureFit:
    settings, keys = config.capture, new.select("site", "run_year", "week").rows()
    site, run_year, _ = keys[0]
    earlier = predictions.site_draws(fit, site, settings, config.seed)
    trait_effect = predictions.trait_effect(fit, new, settings).mean(axis=0)
    if settings.drifts:
        function, program = fit_open_season, Program.named("capture_open_season")
        data = drift_data(new, earlier, trait_effect)
    else:
        function, program = fit_new_trials, Program.named("capture_new_trials")
        data = published_data(new, earlier, trait_effect)
    seed = seed_for(config.seed, "capture with", site, run_year)
    job = Job(function, data, keys, settings.draws, program, Fitter.of(config), seed)
    updated = runner.run_one(f"The capture model, with this season's trials at {site}", job)
    if fit is None:
        return updated
    traits = {name: values for name, values in fit.draws.items() if name == "beta_trait"}
    checks = fit.diagnostics if fit.diagnostics.problems else updated.diagnostics
    return replace(updated, draws=updated.draws | traits, diagnostics=checks)
