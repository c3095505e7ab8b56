"""The timing curve of a year that the fit has not seen."""

import numpy as np

from springrun.inference.sampling import Draws, Fit
from springrun.models.timing.fast.new_year import new_year


def predict_year(
    fit: Fit, draws: Draws, x_phi: np.ndarray | float, x_lambda: np.ndarray | float, rng: np.random.Generator
) -> np.ndarray:
    """ln of the proportion passed by each week, shaped (draw, week). Each draw may have its own covariates.

    `draws` are some of the fit's. An edited program's are never reweighted, so it predicts from as many of its own.
    """
    if fit.predictor is None:
        return new_year(draws, x_phi, x_lambda, rng)
    count = len(draws["phi_mean"])
    covariates = np.column_stack([np.broadcast_to(x, count) for x in (x_phi, x_lambda)])
    distinct, case = np.unique(covariates, axis=0, return_inverse=True)
    cases = {"n_cases": len(distinct), "case_x_phi": distinct[:, 0], "case_x_lambda": distinct[:, 1]}
    log_passed = fit.predict(cases, ["log_passed"], int(rng.integers(2**31)), count)["log_passed"]
    return np.asarray(log_passed[np.arange(count), case.ravel()])
