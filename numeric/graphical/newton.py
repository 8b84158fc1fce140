"""The maximum likelihood estimate on the part of a graph that cannot be eliminated, by Newton's method."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from symalg.arrays import Floats, Indices
from symalg.errors import LimitError

_MAX_PARAMETERS, _MAX_STEPS = 4000, 200
# The Hessian is formed in pieces of about this many numbers.
_PIECE = 2_000_000


class Remainder:
    """The colors on the vertices that are left. A matrix of the model is given by the value of each color.

    Attributes:
        colors: The number that each color has in the whole graph.
        labels: The color of each entry, and −1 off the graph.
        sizes: The number of entries of each color.
    """

    def __init__(self, labels: Indices) -> None:
        rows, columns = np.nonzero(labels >= 0)
        self.colors, own, self.sizes = np.unique(
            labels[rows, columns], return_inverse=True, return_counts=True
        )
        self.p, self.dim = len(labels), len(self.colors)
        if self.dim > _MAX_PARAMETERS:
            raise LimitError(
                f"the part of the graph that is not decomposable has {self.dim} parameters, "
                f"past the limit of {_MAX_PARAMETERS}"
            )
        self.labels = np.full_like(labels, -1)
        self.labels[rows, columns] = own
        order = np.argsort(own, kind="stable")
        self._rows, self._columns = rows[order], columns[order]
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._first = self._rows[self._starts], self._columns[self._starts]

    def fill(self, values: Floats) -> Floats:
        """Return the matrix with these values."""
        return np.append(values, 0.0)[self.labels]

    def _hessian(self, covariance: Floats) -> Floats:
        """Return Tr(B_a Σ B_b Σ). As Σ B_b Σ is invariant, one entry of each color a is enough."""
        hessian = np.empty((self.dim, self.dim))
        step = max(1, _PIECE // len(self._rows))
        for part in (slice(start, start + step) for start in range(0, self.dim, step)):
            left, right = (covariance[first[part]] for first in self._first)
            hessian[part] = np.add.reduceat(
                left[:, self._rows] * right[:, self._columns], self._starts, axis=1
            )
        return np.asarray(hessian * self.sizes[:, None])

    def _objective(self, values: Floats, sums: Floats) -> tuple[float, Floats]:
        """Return Tr KV − log Det K, which is infinite outside the cone, and the Cholesky factor of K."""
        lower, failed = linalg.lapack.dpotrf(self.fill(values), lower=True)
        return math.inf if failed else float(values @ sums - 2 * np.log(lower.diagonal()).sum()), lower

    def maximize(self, means: Floats) -> tuple[Floats, float, float]:
        """Return the K that maximizes log Det K − Tr KV, with log Det K and its relative error.

        `means` holds V's colors. The objective is self-concordant, so a Newton decrement below 1 proves
        that the maximum exists, and below ¼ full steps converge quadratically. Raises `LinAlgError` if
        there is no maximum within the reach of floating point.
        """
        variances = means[self.labels.diagonal()]
        if not variances.min() > 0:
            raise np.linalg.LinAlgError
        units = np.sqrt(variances[self._first[0]]) * np.sqrt(variances[self._first[1]])
        sums, values = self.sizes * means / units, 1.0 * (self._first[0] == self._first[1])
        (level, lower), last = self._objective(values, sums), math.inf
        for _ in range(_MAX_STEPS):
            half = linalg.lapack.dtrtri(lower, lower=True)[0]
            covariance = half.T @ half
            gradient = self.sizes * covariance[self._first] - sums
            _, direction, failed = linalg.lapack.dposv(self._hessian(covariance), gradient)
            if failed:
                break
            decrement = math.sqrt(abs(direction @ gradient))
            if decrement < 1e-12 or last / 2 < decrement < 1e-5:
                log_det = 2 * np.log(lower.diagonal()).sum() - np.log(variances).sum()
                # The objective is flat at the maximum, where Tr KV = p.
                return values / units, float(log_det + self.p - values @ sums), decrement
            length, last = 1.0, decrement
            while True:
                trial, lower = self._objective(values + length * direction, sums)
                # Any step up to 1/(1 + decrement) stays in the cone and gains.
                if (
                    trial < level - length * decrement**2 / 4
                    or decrement < 0.25
                    or length * (1 + decrement) < 1
                ):
                    break
                length /= 2
            if not math.isfinite(trial):
                break
            values, level = values + length * direction, trial
        raise np.linalg.LinAlgError
