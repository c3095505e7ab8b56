"""Adding one site's new trials to a finished fit, in a moment."""

from dataclasses import replace

import polars as pl

from springrun.config.schema import Config
from springrun.errors import SpringrunError
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, seed_for
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models.capture import fit as fitting
from springrun.models.capture.definition import choice_for
from springrun.models.capture.fast import new_trials, open_season, predictions, reweight


def add_season(
    fit: fitting.CaptureFit | None, trials: pl.DataFrame, site: str, run_year: int, config: Config, runner: Runner
) -> fitting.CaptureFit:
    """Bayes' rule, with the earlier fit as the prior; or, where that has no quick form, a refit to all of `trials`."""
    choice, new = choice_for(config.capture), trials.filter(site=site, run_year=run_year)
    if choice.is_shortcut and (updated := _updated(fit, new, config, runner)):
        return replace(updated, diagnostics=updated.diagnostics.made_by(choice))
    job = fitting.job(trials, config.capture, Fitter.of(config), seed_for(config.seed, "capture with", run_year))
    return _fit_now(job, site, runner)


def _updated(
    fit: fitting.CaptureFit | None, new: pl.DataFrame, config: Config, runner: Runner
) -> fitting.CaptureFit | None:
    tried_before = fit is not None and new["site"][0] in fit.sites
    if config.capture.drifts or (tried_before and not config.capture.year_effects):
        return _from_normal_prior(fit, new, config, runner)
    return reweight.by_reweighting(fit, new, config) if fit and tried_before else None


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
    earlier = predictions.site_draws(fit, site, settings, config.seed)
    trait_effect = predictions.trait_effect(fit, new, settings).mean(axis=0)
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
