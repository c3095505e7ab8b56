"""A capture fit, for ArviZ."""

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.recipe import NO_INFORMATION, Observations, Recipe, sampled_by, without_hints
from springrun.inference.sampling import Fitter, seed_for
from springrun.models.capture import fit as fitting
from springrun.models.capture import hints
from springrun.models.capture.definition import choice_for

BY_SITE = ("beta_site", "beta_flow", "beta_trend", "sigma_year")


def recipe(trials: pl.DataFrame, group: str, config: Config) -> Recipe:
    """`trials` are those of one fit, in the order of their sites."""
    settings, layout = config.capture, fitting.lay_out(trials, config.capture)
    dims = dict.fromkeys([*BY_SITE, *["sigma_p"] * settings.year_effects], "site") | {"beta_trait": "trait"}
    batches = [
        fitting.case_data(own, layout, settings, scored=True)
        for own in trials.partition_by("site", maintain_order=True)
    ]
    labels = trials.select(pl.format("{} {} week {}", "site", "run_year", "week")).to_series().to_list()
    return Recipe(
        program=choice_for(settings).program,
        data=layout.data,
        seed=seed_for(config.seed, "capture", group),
        parameters={name: dims.get(name) for name in layout.reported},
        coords={"site": layout.sites, "trait": settings.traits, "trial": labels},
        observations=Observations("recaptured", "fish recaptured", "trial", trials["recaptured"].to_numpy(), batches),
        group="capture",
        tuning=hints.tuning(layout.data),
        for_the_prior=without_hints(layout.data, "site_trials")
        | {"season_noise": np.full(len(layout.seasons), 1 / NO_INFORMATION)},
        **sampled_by(Fitter.of(config)),
    )
