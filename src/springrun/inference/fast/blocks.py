"""The algebra of a normal whose last coefficients are many, and meet only through the first ones.

Their block of the precision matrix is diagonal, so the work grows in step with their number, and not with its cube.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import scipy

Matrix: TypeAlias = np.ndarray | scipy.sparse.csr_array
MOST_DENSE_CELLS = 50_000  # below this, a sparse matrix costs more than it saves


@dataclass(frozen=True)
class Covariance:
    first_factor: np.ndarray  # its transpose times itself is the covariance of the first coefficients
    coupling: Matrix  # (last, first): that block of the precision matrix
    last_precision: np.ndarray  # given the first

    @property
    def split(self) -> int:
        return len(self.first_factor)

    def offsets(self, normals: np.ndarray) -> np.ndarray:
        """Standard normals shaped (draw, coefficient), turned into draws about the mean."""
        first = normals[:, : self.split] @ self.first_factor
        last = (
            normals[:, self.split :] / np.sqrt(self.last_precision) - (self.coupling @ first.T).T / self.last_precision
        )
        return np.hstack([first, last])

    def times(self, vector: np.ndarray) -> np.ndarray:
        of_first, of_last = np.split(vector, [self.split])
        first = self.first_factor @ (of_first - (of_last / self.last_precision) @ self.coupling) @ self.first_factor
        return np.concatenate([first, (of_last - self.coupling @ first) / self.last_precision])

    def variances(self) -> np.ndarray:
        through_first = np.square(self.coupling @ self.first_factor.T).sum(axis=1) / self.last_precision**2
        return np.concatenate([np.square(self.first_factor).sum(axis=0), 1 / self.last_precision + through_first])

    def log_determinant(self) -> float:
        return float(2 * np.log(self.first_factor.diagonal()).sum() - np.log(self.last_precision).sum())


@dataclass(frozen=True)
class Information:
    """A likelihood's part of the precision matrix, in blocks."""

    first: np.ndarray
    coupling: Matrix
    last: np.ndarray  # the diagonal
    _reduced: dict[bytes, np.ndarray] = field(default_factory=dict)  # for the newest prior on the last, which recurs

    @classmethod
    def of(cls, matrix: Matrix, last_size: int) -> Information:
        whole = scipy.sparse.csr_array(matrix)
        split = whole.shape[0] - last_size
        coupling = whole[split:, :split]
        if split * last_size <= MOST_DENSE_CELLS:
            coupling = coupling.toarray()
        return cls(whole[:split, :split].toarray(), coupling, whole.diagonal()[split:])

    def towards(self, other: Information, share: float) -> Information:
        return Information(
            self.first + share * (other.first - self.first),
            self.coupling + share * (other.coupling - self.coupling),
            self.last + share * (other.last - self.last),
        )

    def times(self, vector: np.ndarray) -> np.ndarray:
        first, last = np.split(vector, [len(self.first)])
        return np.concatenate([self.first @ first + last @ self.coupling, self.coupling @ first + self.last * last])

    def covariance(self, prior_precision: np.ndarray) -> Covariance:
        """Of the posterior, under independent priors."""
        of_first, of_last = np.split(prior_precision, [len(self.first)])
        last_precision, factor = self.last + of_last, np.zeros((0, 0))
        if len(of_first):
            lower = scipy.linalg.cholesky(self._without_last(last_precision) + np.diag(of_first), lower=True)
            factor = scipy.linalg.lapack.dtrtri(lower, lower=True)[0]
        return Covariance(factor, self.coupling, last_precision)

    def _without_last(self, last_precision: np.ndarray) -> np.ndarray:
        """The information on the first coefficients once the last are integrated out: a Schur complement."""
        if (key := last_precision.tobytes()) not in self._reduced:
            self._reduced.clear()
            self._reduced[key] = self.first - self.coupling.T @ (self.coupling * (1 / last_precision[:, None]))
        return self._reduced[key]
