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
OF_THE_RETURNS = ("r", "carry", "sigma_ocean", "sigma_returns")
TUNING = Tuning(init_radius=0.5)  # of a fold, which shares the cores with other folds
ALONE = Tuning(init_radius=0.5, parallel_chains=2)


def reported(region: Region) -> list[str]:
    """The parameters that are checked for convergence, and tabulated."""
    names = [*SCALARS, "tau", "a"]
    if region.effects:
        names += ["g0", "sigma_g"]
    if region.returns.height:
        names += [*OF_THE_RETURNS, "k"]
    return names


@dataclass(frozen=True)
class JointFit:
    fit: Fit

    @property
    def log_spawners(self) -> np.ndarray:
        """Shaped (draw, year, stream)."""
        assert self.fit.predictor
        return self.fit.predictor.parameters["log_spawners"]

    def predict(self, region: Region, cases: pl.DataFrame, seed: int, count: int | None = None) -> Draws:
        """`expected` and `predicted` ln(outmigrants), and the `bias` of a trap's estimate, each shaped (draw, case).

        `region` is what was fitted, though it may have gained its last year's covariates since.
        """
        return self.fit.predict(region.stan_data(cases, scored=False), ("expected", "predicted", "bias"), seed, count)


def seed_of(region: Region, config: Config) -> int:
    return seed_for(config.seed, "joint", region.last_year)


def fit_job(region: Region, config: Config) -> Job[JointFit]:
    return Job(fit_region, region, DEFINITION.program(config.joint), Fitter.of(config), seed_of(region, config))


def fit_region(region: Region, program: Program, fitter: Fitter, seed: int) -> JointFit:
    data, kept = region.stan_data(), ("log_outmigrants",)
    return JointFit(fitter.sample(program, data, seed, reported(region), kept, ALONE, predicts=fitter.total_draws))
