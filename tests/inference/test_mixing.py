"""Our batched R-hat and ESS are a shortcut, and ArviZ is the exact way."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from springrun.inference.mixing import mixing


def by_arviz(draws):
    axes = {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(all="ignore"):
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes)
        return np.array([array_stats.rhat(draws, **axes), array_stats.ess(draws, method="bulk", **axes), tail])


@settings(max_examples=150)
@given(
    chains=st.integers(1, 16),
    length=st.integers(2, 300),
    lag1=st.floats(-0.9, 0.999),
    gap=st.sampled_from([0, 0.3, 5]),
    digits=st.sampled_from([0, 1, 12]),
    seed=st.integers(0, 1000),
)
def test_the_figures_are_arvizs(chains, length, lag1, gap, digits, seed):
    noise = np.random.default_rng(seed).standard_t(3, (chains, length, 2, 2))
    draws = (lfilter([1], [1, -lag1], noise, axis=1) + gap * np.arange(chains)[:, None, None, None]).round(digits)
    assert np.array(mixing(draws)) == pytest.approx(by_arviz(draws), rel=1e-7, nan_ok=True)


def test_a_stuck_a_constant_and_a_missing_parameter_fare_as_in_arviz():
    draws = np.random.default_rng(1).standard_normal((4, 100, 4))
    draws[0, :, 0], draws[..., 1], draws[2, 7, 2] = 3, 1, np.nan
    assert np.array(mixing(draws)) == pytest.approx(by_arviz(draws), rel=1e-7, nan_ok=True)
    assert mixing(draws[..., 3]) == pytest.approx(by_arviz(draws[..., 3]), rel=1e-7)
