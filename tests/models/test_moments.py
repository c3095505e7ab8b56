import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from springrun.models.abundance.tables import stable_moments


def test_a_mild_lognormal_keeps_its_moments():
    moments = stable_moments(np.random.default_rng(1).lognormal(0, 0.5, 4000))
    assert moments == pytest.approx((np.exp(0.125), np.sqrt(np.expm1(0.25))), rel=0.05)


def test_one_wild_draw_empties_them():
    moments = stable_moments(np.append(np.random.default_rng(1).lognormal(0, 0.5, 999), 1e6))
    assert np.isnan(moments).all() and not moments.stable


@given(st.floats(0, 6), st.integers(40, 1000))
def test_no_mean_lies_above_its_own_interval(sd, count):
    draws = np.random.default_rng(count).lognormal(5, sd, count)
    assert not stable_moments(draws).mean > np.quantile(draws, 0.975) * (1 + 1e-6)
