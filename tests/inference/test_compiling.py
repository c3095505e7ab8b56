"""The series that stand in for exp and log in compiled loops."""

import numpy as np
import pytest
from numba import njit

from springrun.inference.compiling import exp, log


@njit
def exps(values):
    return np.array([exp(value) for value in values])


@njit
def logs(values):
    return np.array([log(value) for value in values])


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float32, 1e-5), (np.float64, 1e-14)])
def test_they_are_numpys_over_the_whole_range(dtype, tolerance):
    rng = np.random.default_rng(1)
    x = np.concatenate([rng.uniform(-86, 87, 100_000), rng.normal(0, 0.01, 1000), [0]]).astype(dtype)
    y = np.exp(x)
    assert exps(x).dtype == logs(y).dtype == dtype
    np.testing.assert_allclose(exps(x), np.exp(x, dtype=float), rtol=tolerance)
    np.testing.assert_allclose(logs(y), np.log(y, dtype=float), rtol=tolerance / 10)


def test_exp_stays_in_range_and_keeps_nan():
    low, high, unknown = exps(np.array([-np.inf, np.inf, np.nan], np.float32))
    assert 0 < low < 1e-37 and 1e38 < high < np.inf and np.isnan(unknown)
