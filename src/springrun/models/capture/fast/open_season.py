"""One site's new trials under the drift model: stan/fast/capture_open_season.stan."""

from typing import Any

import numpy as np
import polars as pl
from scipy.special import logit

from springrun.inference.engines import Tuning
from springrun.inference.programs import Program
from springrun.inference.sampling import Fitter
from springrun.models.capture import drift
from springrun.models.capture.fast.predictions import SiteDraws
from springrun.models.capture.fit import CaptureFit
from springrun.models.capture.hints import trial_guesses

BY_SITE = ("beta_site", "beta_flow", "beta_trend", "sigma_p", "sigma_year")


def stan_data(trials: pl.DataFrame, earlier: SiteDraws, trait_effect: np.ndarray) -> dict[str, Any]:
    unbounded = [
        earlier.intercept,
        earlier.slope,
        earlier.trend,
        *np.log([earlier.sigma_p, earlier.sigma_year, earlier.drift_ratio]),
        logit(earlier.effort_in_trial),
    ]
    return (
        {name: trials[name].to_numpy() for name in ("released", "recaptured", "time", "log_effort", "catch_fall")}
        | {"n_trials": trials.height, "n_modes": drift.MODES, "modes": drift.modes_at(trials)}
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
    kept = [*BY_SITE, "effort_in_trial", "drift", "logit_p", "spoiled"]
    fit = fitter.sample(program, data, seed, ["season_level"], kept, Tuning(init_radius=0.5))
    draws = fit.flat(count)
    draws |= {name: draws[name][:, None] for name in (*BY_SITE, "season_level", "drift")}
    draws["tail"] = np.full(count, data["tail"])
    return CaptureFit([site], False, [(site, run_year)], keys, {}, draws, [], fit.diagnostics)
