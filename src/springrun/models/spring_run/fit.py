"""Fitting the genetic share."""

from dataclasses import replace

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.chooser import choose
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter, seed_for
from springrun.jobs.job import Job
from springrun.models.spring_run.definition import DEFINITION
from springrun.models.spring_run.design import TERMS, Design, ShareFit, axes
from springrun.models.spring_run.fast import LAPLACE
from springrun.models.spring_run.fast.laplace import approximate

TUNING = Tuning(init_radius=0.5, parallel_chains=2)


def job(cells: pl.DataFrame, weeks: int, config: Config) -> Job[ShareFit]:
    settings, seed = config.spring_run, seed_for(config.seed, "genetic share", *cells["run_year"].unique().sort())
    program = DEFINITION.program(settings)
    return Job(fit_cells, cells, weeks, settings.draws, seed, program, Fitter.of(config), settings.fit == "laplace")


def fit_cells(
    cells: pl.DataFrame, weeks: int, count: int, seed: int, program: Program, fitter: Fitter, laplace: bool
) -> ShareFit:
    """An approximation that fails its check gives way to Stan."""
    if (choice := choose(program, LAPLACE, laplace)).is_shortcut:
        fit = approximate(cells, weeks, count, seed, program.priors, fitter.limits.max_pareto_k)
        if not fit.diagnostics.problems:
            return replace(fit, diagnostics=fit.diagnostics.made_by(choice))
    return sample_program(cells, weeks, count, seed, program, fitter)


def sample_program(
    cells: pl.DataFrame, weeks: int, count: int, seed: int, program: Program, fitter: Fitter
) -> ShareFit:
    design, monitor = Design.of(cells, weeks), ["intercept", *(f"sd_{name}" for name in TERMS)]
    predicts = 0 if choose(program, LAPLACE).is_shortcut else count
    fit = fitter.sample(program, design.stan_data(weeks), seed, monitor, TERMS, TUNING, predicts)
    draws = fit.flat(count)
    coefficients = {name: draws[name].reshape(count, -1).astype(np.float32) for name in ("intercept", *TERMS)}
    sds, added = {name: draws[f"sd_{name}"] for name in TERMS}, {name: own.ravel() for name, own in fit.added.items()}
    return ShareFit(weeks, design.levels, coefficients, sds, fit.diagnostics, *axes(weeks), added, fit.predictor)
