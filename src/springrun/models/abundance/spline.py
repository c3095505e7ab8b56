"""The penalised spline of Eq. 13-14, and the same prior in coordinates where it is diagonal."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import null_space, orth


def spline_basis(weeks: int) -> np.ndarray:
    """Cubic B-splines with intercept on 1..weeks, with a knot for every four weeks."""
    interior = np.linspace(2, weeks - 1, round(weeks / 4)) if weeks > 2 else np.zeros(0)
    knots = np.concatenate([[1] * 4, interior, [weeks] * 4]).astype(float)
    return np.asarray(BSpline.design_matrix(np.arange(1.0, weeks + 1), knots, 3).toarray())


@dataclass(frozen=True)
class Curve:
    """curve = free @ a + smooth @ b, where a has the prior `level`, and b ~ N(0, roughness * sigma_spline).

    All the columns of `free` and `smooth` are orthonormal, so a and b are independent given the weekly values too.
    """

    free: np.ndarray
    smooth: np.ndarray
    roughness: np.ndarray

    @classmethod
    def of(cls, effects: np.ndarray) -> "Curve":
        """`effects` is (week, covariate), and may have no columns."""
        weeks = len(effects)
        spline = spline_basis(weeks)
        second_differences = np.diff(np.eye(spline.shape[1]), 2, axis=0)
        free = orth(np.column_stack([spline @ null_space(second_differences), effects]))
        walk = spline @ np.linalg.pinv(second_differences)
        directions, sizes, _ = np.linalg.svd(walk - free @ (free.T @ walk), full_matrices=False)
        kept = sizes > 1e-8
        return cls(free, directions[:, kept], sizes[kept])
