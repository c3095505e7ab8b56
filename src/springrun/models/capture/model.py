"""Capture probability from efficiency trials: Eq. 11-13 of the trap report, in one of four programs in stan/."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from springrun.config.models import Capture
from springrun.config.schema import Config
from springrun.data.schemas import Tables
from springrun.errors import SpringrunError
from springrun.inference.diagnostics import Diagnostics
from springrun.inference.model import Model, Workload
from springrun.inference.sampling import NO_INFORMATION, Draws, Observations, Recipe, seed_for, without_hints
from springrun.inference.summaries import summarise_chains
from springrun.jobs.job import Job
from springrun.jobs.runner import Runner
from springrun.models import records
from springrun.models.capture import fast, hints
from springrun.models.capture.covariates import effect_names
from springrun.models.capture.trials import CaptureFit, Layout, case_data, lay_out

BY_SITE = ("beta_site", "beta_flow", "beta_trend", "sigma_year")
FITTED = ("site", "run_year", "week", "released", "recaptured", "flow_z", "log_effort", "^(trait|condition)_.*$")
SECONDS_A_TRIAL, SECONDS_A_SEASON = 0.05, 0.2  # to fit, and to predict


def packaged_program(settings: Capture) -> str:
    """The name in stan/ of the program that these settings call for."""
    if settings.delayed:
        return "capture_delayed"
    if settings.drifts:
        return "capture_drift"
    return "capture_year_effects" if settings.year_effects else "capture"


def _workload(tables: Tables, config: Config) -> Workload:
    seasons = records.sampled_seasons(tables, config).height
    return Workload(SECONDS_A_TRIAL * tables["trials"].height + SECONDS_A_SEASON * seasons)


MODEL: Model = Model(
    "capture",
    lambda trials, settings: lay_out(trials, settings).data,
    tables=("catch", "trials", "sites", "catch_days", "marked_fish", "week_covariates", "covariates"),
    program_name=packaged_program,
    shortcuts=fast.UPDATES,
    workload=_workload,
)
predict_as_packaged = fast.UPDATES[0].predict  # in NumPy; it also serves a site that has no fit to draw on


def job(
    trials: pl.DataFrame, config: Config, seed: int, variant: Capture | None = None, criticised: bool = False
) -> Job[CaptureFit]:
    """The fit to some trials.

    Args:
        trials: From `inputs.prepare`, in the order of their sites.
        config: It reads `capture`.
        seed: For the sampler.
        variant: Settings to use in place of `config.capture`. Such a fit can score held-out trials.
        criticised: Whether the fit keeps what `diagnose` needs.
    """
    settings = (variant or config.capture).model_copy(update={"compare": {}})
    recipe = MODEL.recipe(config, seed, settings, shortcut=False)
    if settings.covariates and not recipe.program.mentions("case_conditions"):
        raise SpringrunError(
            f"capture.covariates would not reach the weeks, since {recipe.program.file} does not read "
            "case_conditions. Start again from `springrun variant capture NAME`."
        )
    if variant or not MODEL.shortcut_for(recipe.program):
        recipe = replace(recipe, predicts=settings.draws)
    columns = [*FITTED, "time", "catch_fall"] if settings.drifts else FITTED
    return Job(fit_trials, recipe, trials.select(columns), settings, criticised)


def fit_trials(recipe: Recipe, trials: pl.DataFrame, settings: Capture, criticised: bool = False) -> CaptureFit:
    """Sample one fit, and thin its draws for predicting weeks. `job` explains the arguments."""
    layout = lay_out(trials, settings)
    reported, effects = list(layout.reported), ["logit_p"]
    if settings.year_effects:
        effects.append("season_level")
    if settings.drifts:
        effects.append("drift")
    if recipe.program.mentions("spoiled_share"):  # the drift model's, unless a variant has taken it out
        reported.append("spoiled_share")
        effects.append("spoiled")
    dimensions = dict.fromkeys(BY_SITE, "site") | {"beta_trait": "trait"}
    if settings.year_effects:
        dimensions["sigma_p"] = "site"
    recipe = replace(
        recipe,
        data=layout.data,
        parameters={name: dimensions.get(name) for name in reported},
        generated=tuple(effects),
        tuning=hints.tuning(layout.data),
    )
    if criticised:
        recipe = described(recipe, trials, layout, settings)
    fit = recipe.fit()
    chains = {name: fit.chains[name] for name in reported} | fit.added
    return CaptureFit.extended(
        fit,
        chains=chains,
        sites=layout.sites,
        pooled=layout.pooled,
        seasons=layout.seasons,
        trials=trials.select("site", "run_year", "week").rows(),
        draws=fit.flat(settings.draws),
        effects=effect_names(trials),
        summary=_summary(chains, layout.sites, effect_names(trials)),
    )


def described(recipe: Recipe, trials: pl.DataFrame, layout: Layout, settings: Capture) -> Recipe:
    """The recipe with what criticism needs: the trials as its observations, and labels."""
    by_site = trials.partition_by("site", maintain_order=True)
    batches = [case_data(own, layout, settings, scored=True) for own in by_site]
    labels = trials.select(pl.format("{} {} week {}", "site", "run_year", "week")).to_series().to_list()
    no_information = {"season_noise": np.full(len(layout.seasons), 1 / NO_INFORMATION)}
    return replace(
        recipe,
        coords={"site": layout.sites, "trait": effect_names(trials), "trial": labels},
        observations=Observations("recaptured", "fish recaptured", "trial", trials["recaptured"].to_numpy(), batches),
        for_the_prior=without_hints(layout.data, "site_trials") | no_information,
    )


def _summary(chains: Draws, sites: list[str], traits: list[str]) -> list[dict[str, Any]]:
    rows = []
    for name, values in chains.items():
        if values.ndim == 2:
            rows.append({"parameter": name, "site": None} | summarise_chains(values))
            continue
        for at, label in enumerate(traits if name == "beta_trait" else sites):
            place: dict[str, Any] = (
                {"parameter": f"beta_{label}", "site": None}
                if name == "beta_trait"
                else {"parameter": name, "site": label}
            )
            rows.append(place | summarise_chains(values[..., at]))
    return rows


def add_season(
    fit: CaptureFit | None, trials: pl.DataFrame, site: str, run_year: int, config: Config, runner: Runner
) -> CaptureFit:
    """A fit with one site's trials of a season under way: by Bayes' rule with the earlier fit, or else by a refit.

    Args:
        fit: To the earlier seasons, or None where they have no trials.
        trials: Those seasons' trials, and this one's.
        site: Whose new trials to add.
        run_year: The season under way.
        config: It reads `capture`.
        runner: To keep the fit in the cache.
    """
    program, new = MODEL.program(config.capture), trials.filter(site=site, run_year=run_year)
    shortcut = MODEL.shortcut_for(program)
    updated: CaptureFit | None = shortcut.update(fit, new, config, runner) if shortcut else None
    if shortcut and updated:
        return replace(updated, diagnostics=updated.diagnostics.made_by(program, shortcut.method))
    refit = job(trials, config, seed_for(config.seed, "capture with", run_year))
    return runner.run_one(f"The capture model, with this season's trials at {site}", refit)


@dataclass(frozen=True)
class HeldOutTrials:
    log_lik: np.ndarray  # (draw, trial)
    diagnostics: Diagnostics


def score_trials(fit_job: Job[CaptureFit], held: pl.DataFrame, settings: Capture, seed: int) -> HeldOutTrials:
    """The program's `log_lik` of `held` trials, in the order of their sites, under a fit that never saw them."""
    fit, by_site = fit_job(), []
    for (site,), rows in held.group_by("site", maintain_order=True):
        cases = case_data(rows, fit, settings, scored=True)
        by_site.append(fit.predict(cases, ["log_lik"], seed_for(seed, site))["log_lik"])
    return HeldOutTrials(np.hstack(by_site).astype(np.float32), fit.diagnostics)
