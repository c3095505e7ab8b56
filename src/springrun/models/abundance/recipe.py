"""One season's abundance fit, for ArviZ."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.config.models import Abundance
from springrun.inference.programs import Program
from springrun.inference.recipe import Observations, Recipe, sampled_by
from springrun.inference.sampling import Fitter, seed_for
from springrun.models.abundance import fit as fitting
from springrun.models.abundance import nested
from springrun.models.abundance.season import NO_CAP
from springrun.results.result import Posterior

UNBOUNDED = {"start": 0.0, "width": 1.0, "log_cap": NO_CAP}  # the caps come from the catch, so the prior has none
REMARK = "The stage fits each draw of capture probability apart. This is one such fit, at each week's median."


def recipe(
    weeks: pl.DataFrame,
    capture_probability: np.ndarray,
    settings: Abundance,
    program: Program,
    fitter: Fitter,
    seed: int,
) -> Recipe:
    site, run_year = weeks.select("site", "run_year").row(0)
    one_draw = logit(capture_probability.astype(float).clip(1e-12, 1 - 1e-12))[None, None, None]
    capture = Posterior({"logit_p": one_draw}, {"logit_p": ["run_year", "week"]}, {"run_year": [run_year]})
    season = fitting.season_data(
        weeks, capture, settings.model_copy(update={"joint": True, "weekly_feedback": False}), seed
    )
    if season.peak_multiple is not None:
        season = replace(season, peak_multiple=np.array([program.priors["peak_multiple"]["median"]]))
    data = nested.stan_data(season, 0)
    scored = {"n_cases": data["n_sampled"], "case_week": data["sampled"], "case_unmarked": data["unmarked"]}
    return Recipe(
        program=program,
        data=data,
        seed=seed_for(seed, "abundance", site, run_year),
        parameters={"tau_week": None, "tau_spline": None, "log_abundance": "week"},
        coords={"week": weeks["week"].to_list(), "sampled_week": weeks["week"].filter(season.sampled).to_list()},
        observations=Observations("unmarked", "unmarked fish caught", "sampled_week", data["unmarked"], [scored]),
        group="abundance",
        for_the_prior={name: np.full(weeks.height, value) for name, value in UNBOUNDED.items()},
        remark=REMARK,
        **sampled_by(fitter),
    )
