"""Formulas of a Gaussian model with symmetry and a decomposable graph. This module needs only NumPy.

`MODEL` has the model's formulas as methods. A matrix argument is first projected onto the model. A matrix
that is not positive definite on the cliques, or so near to singular that a logarithm could be wrong by 1e-6,
raises `ValueError`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Matrix = NDArray[np.float64]


class Model:
    """A model, from its colors and the steps of its elimination.

    `entries` has a row [i, j, color] for each entry of K with i ≤ j that is not zero. A step holds the
    separator S, the eliminated clique A, its number of copies, and for each block k, d, r, q and the central
    idempotent on S and A. Vertices are numbered from 1.
    """

    def __init__(self, entries: ArrayLike, steps: Sequence[dict[str, Any]]) -> None:
        rows, columns, colors = np.array(entries).T
        self.p, self.dim, self.steps = int(rows.max()), int(colors.max()) + 1, steps
        self.colors = np.full((self.p, self.p), -1)
        self.colors[rows - 1, columns - 1] = self.colors[columns - 1, rows - 1] = colors
        constants = [block[:4] for step in steps for block in step["blocks"]]
        self.n0 = max(-(-d * (r + q) // k) for k, d, r, q in constants)

    def project(self, matrix: ArrayLike) -> Matrix:
        """Return the nearest matrix of the model, which has the mean of each color and 0 off the graph."""
        entries, on = np.asarray(matrix, dtype=float), self.colors >= 0
        if entries.shape != on.shape or not np.isfinite(entries).all():
            raise ValueError(f"a finite {self.p} by {self.p} matrix is needed")
        means = np.bincount(self.colors[on], entries[on]) / np.bincount(self.colors[on])
        return np.asarray(np.append(means, 0.0)[self.colors], dtype=float)

    def log_normalizer(self, delta: float, scale: ArrayLike) -> float:
        """Return log I(δ, D), the normalizer of the conjugate prior."""
        half, terms = self.project(scale) / 2, []
        for step in self.steps:
            clique, size = np.array(step["S"] + step["A"]) - 1, len(step["S"])
            whole, apart = (_logarithm(half[np.ix_(part, part)]) for part in (clique, clique[:size]))
            for k, d, r, q, idempotent in step["blocks"]:
                s, mu = (k * (delta - 2) + 2 + d * (r - 1 + q)) / 2, r + d * r * (r - 1) / 2
                if not delta > (2 * k - 2 - d * q) / k:
                    raise ValueError("the integral diverges: delta is too small for this model")
                weights = np.array(idempotent) * step["copies"] / k
                log_f, log_g = np.sum(weights * whole), np.sum(weights[:size, :size] * apart)
                terms += [math.lgamma(s - j * d / 2) for j in range(r)]
                terms += [(mu - r + d * r * q) / 2 * math.log(2 * math.pi), (mu / 2 - r * s) * math.log(k)]
                terms += [-s * log_f, (s - d * r / 2) * log_g]
        return math.fsum(terms)

    def log_evidence(self, scatter: ArrayLike, n: float, delta: float, scale: ArrayLike) -> float:
        """Return the log marginal likelihood of n observations with the scatter matrix U."""
        updated = self.log_normalizer(delta + n, self.project(scale) + self.project(scatter))
        return updated - self.log_normalizer(delta, scale) - n * self.p / 2 * math.log(2 * math.pi)

    def estimate(self, scatter: ArrayLike, n: float) -> Matrix:
        """Return the maximum likelihood estimate of the precision matrix K."""
        covariance, total = self.project(scatter) / n, np.zeros((self.p, self.p))
        for step in self.steps:
            for part, sign in ((step["S"] + step["A"], 1), (step["S"], -1)):
                places = np.ix_(*[np.array(part, dtype=int) - 1] * 2)
                unit, values, vectors = _spectrum(covariance[places])
                root = vectors / np.sqrt(values) / unit[:, None]
                total[places] += sign * step["copies"] * root @ root.T
        return self.project(total)


def _spectrum(matrix: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return the roots of the diagonal, and the eigenvalues and vectors of the matrix scaled by them."""
    if (matrix.diagonal() > 0).all():
        unit = np.sqrt(matrix.diagonal())
        values, vectors = np.linalg.eigh(matrix / unit / unit[:, None])
        if (values > 1e-9 * len(values)).all():
            return unit, values, vectors
    raise ValueError("the matrix is not positive definite, or too near to singular for double precision")


def _logarithm(matrix: Matrix) -> Matrix:
    """Return a matrix that has the traces of the logarithm on all blocks, whatever the units."""
    unit, values, vectors = _spectrum(matrix)
    return np.asarray((vectors * np.log(values)) @ vectors.T + np.diag(2 * np.log(unit)), dtype=float)
