"""The Laplace approximation's block algebra, against whole matrices."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from springrun.inference.fast import blocks
from springrun.inference.fast.laplace import Curvature, Term, fit_laplace


def mixed_design(rng, first, last, rows):
    return np.hstack([rng.standard_normal((rows, first)), np.eye(last)[rng.integers(last, size=rows)]])


@given(st.integers(0, 5), st.integers(1, 8), st.integers(0, 1000), st.sampled_from([0, 1000]))
def test_the_blocks_give_the_whole_inverse(first, last, seed, most_dense):
    rng = np.random.default_rng(seed)
    design = mixed_design(rng, first, last, 12)
    with patch.object(blocks, "MOST_DENSE_CELLS", most_dense):
        information, vector = blocks.Information.of(design.T @ design, last), rng.standard_normal(first + last)
    assert information.times(vector) == pytest.approx(design.T @ design @ vector)
    for prior in rng.uniform(0.1, 3, (2, first + last)):  # the second must not meet what the first left behind
        ours, whole = information.covariance(prior), np.linalg.inv(design.T @ design + np.diag(prior))
        factor = ours.offsets(np.eye(first + last))
        assert factor.T @ factor == pytest.approx(whole)
        assert ours.times(vector) == pytest.approx(whole @ vector)
        assert ours.variances() == pytest.approx(whole.diagonal())
        assert ours.log_determinant() == pytest.approx(np.linalg.slogdet(whole)[1])


@pytest.mark.parametrize(("name", "true_sd"), [("first", 0.5), ("last", 0.5), ("last", 0.0), ("last", 2.0)])
def test_an_sds_quantiles_are_those_of_the_marginal_likelihood(name, true_sd):
    rng, chances = np.random.default_rng(1), np.array([0.05, 0.5, 0.95])
    design = mixed_design(rng, 4, 40, 120)
    y = design @ np.r_[rng.normal(0, 0.5, 4), rng.normal(0, true_sd, 40)] + rng.standard_normal(120)
    fit = fit_laplace(
        [Term("first", 4), Term("last", 40)],
        lambda b: -0.5 * np.square(y - design @ b).sum(),
        lambda b: Curvature(design.T @ (y - design @ b), design.T @ design),
    )

    def density(sd):
        variances = np.repeat(list((fit.sds | {name: sd}).values()), [4, 40]) ** 2
        covariance = stats.Covariance.from_cholesky(np.linalg.cholesky(design * variances @ design.T + np.eye(120)))
        return stats.multivariate_normal(cov=covariance).pdf(y) * stats.halfnorm.pdf(sd)

    edges = np.linspace(0, 4, 401)
    below = np.cumsum([0, *map(density, edges[1:] - 0.005)])
    assert fit.sd_quantiles(name, chances) == pytest.approx(np.interp(chances, below / below[-1], edges), abs=0.01)
