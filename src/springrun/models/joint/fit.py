"""Fitting stan/joint.stan, and predicting from it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from springrun.config.schema import Config
from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Draws, Fit, Fitter, seed_for
from springrun.jobs.job import Job
from springrun.models.joint.definition import DEFINITION
from springrun.models.joint.inputs import Region

SCALARS = ("mu", "b", "sigma_w", "sigma_e", "sigma_c", "sigma_d", "logit_rho_c", "logit_rho_d")
TUNING = Tuning(init_radius=0.5)


def reported(region: Region) -> list[str]:
    """The parameters that are checked for convergence, and tabulated."""
    return [*SCALARS, "tau", "a", *["g0", "sigma_g"] * bool(region.effects)]


@dataclass(frozen=True)
class JointFit:
    fit: Fit

    @property
    def log_spawners(self) -> np.ndarray:
        """Shaped (draw, year, stream)."""
        assert self.fit.predictor
        return self.fit.predictor.parameters["log_spawners"]

    def predict(self, region: Region, cases: pl.DataFrame, seed: int, count: int | None = None) -> Draws:
        """`expected`, `predicted` and `as_measured` ln(outmigrants), each shaped (draw, case).

        `region` is what was fitted, though it may have gained its last year's covariates since.
        """
        return self.fit.predict(region.stan_data(cases), ("expected", "predicted", "as_measured"), seed, count)


def seed_of(region: Region, config: Config) -> int:
    return seed_for(config.seed, "joint", region.last_year)


def fit_job(region: Region, config: Config) -> Job[JointFit]:
    return Job(fit_region, region, DEFINITION.program(config.joint), Fitter.of(config), seed_of(region, config))


def fit_region(region: Region, program: Program, fitter: Fitter, seed: int) -> JointFit:
    draws = fitter.total_draws
    return JointFit(fitter.sample(program, region.stan_data(), seed, reported(region), (), TUNING, predicts=draws))
