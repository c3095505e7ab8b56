"""One site's new trials under the published model: stan/fast/capture_new_trials.stan."""

from typing import Any

import numpy as np
import polars as pl

from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter
from springrun.models.capture.fast.predictions import SiteDraws
from springrun.models.capture.fit import CaptureFit
from springrun.models.capture.hints import trial_guesses

BY_SITE = ("beta_site", "beta_flow", "sigma_p")


def stan_data(trials: pl.DataFrame, earlier: SiteDraws, trait_effect: np.ndarray) -> dict[str, Any]:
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
    fit = fitter.sample(program, data, seed, BY_SITE, ["logit_p"], Tuning(init_radius=0.5))
    draws = fit.flat(count)
    draws |= {name: draws[name][:, None] for name in BY_SITE}
    return CaptureFit([site], False, [(site, run_year)], keys, {}, draws, [], fit.diagnostics)
