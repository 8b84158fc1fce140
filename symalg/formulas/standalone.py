"""Formulas of a Gaussian model with symmetry. This module needs only NumPy.

`MODEL` has the model's formulas as methods. A matrix argument is first projected onto the model. A matrix
that is not positive definite, or so near to singular that a logarithm could be wrong by 1e-6, raises
`ValueError`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Model:
    """A model, from its coloring and, for each block, k, d, r and the central idempotent.

    `colors` numbers the equal entries. A component holds k, d, r, a conductor N, the exponents j of its
    blocks, and terms [i, i', a, c]: each adds c·cos(2πaj/N) to the sum of block j's idempotent over the
    color of the 1-based entry (i, i').
    """

    def __init__(self, colors: ArrayLike, components: Sequence[dict[str, Any]]) -> None:
        self.colors = np.array(colors)
        self.p = len(self.colors)
        self.orbits = np.unique(self.colors.diagonal(), return_inverse=True)[1]
        self._sizes = np.bincount(self.colors.ravel())
        self.bases: list[Floats] = []
        constants = []
        for part in components:
            rows, columns, steps, weights = np.array(part["traces"]).T
            for j in part["conjugates"]:
                terms = weights * np.cos(2 * np.pi * (steps * j % part["conductor"]) / part["conductor"])
                sums = np.bincount(self.colors[rows - 1, columns - 1], terms, len(self._sizes))
                self.bases.append(_range_basis((sums / self._sizes)[self.colors], part["r"] * part["k"]))
                constants.append((part["k"], part["d"], part["r"]))
        self.k, self.d, self.r = np.array(constants).T
        self.m = self.r + self.d * self.r * (self.r - 1) // 2

    def project(self, matrix: ArrayLike) -> Floats:
        """Return the nearest matrix of the model, which is the mean over the group."""
        entries = np.asarray(matrix, dtype=float)
        if entries.shape != (self.p, self.p) or not np.isfinite(entries).all():
            raise ValueError(f"a finite {self.p} by {self.p} matrix is needed")
        return self._mean(entries)

    def _mean(self, entries: Floats) -> Floats:
        means = np.bincount(self.colors.ravel(), entries.ravel()) / self._sizes
        return np.asarray(means[self.colors], dtype=float)

    def log_factors(self, matrix: ArrayLike) -> Floats:
        """Return log f for each block, where Det X is the product of the f**k."""
        x = self.project(matrix)
        if x.diagonal().min() <= 0:
            raise ValueError("the matrix is not positive definite")
        # A scaling that is constant on orbits keeps the blocks.
        unit = np.sqrt(np.bincount(self.orbits, x.diagonal()) / np.bincount(self.orbits))[self.orbits]
        x = x / unit / unit[:, None]
        spectra = [np.linalg.eigvalsh(basis.T @ x @ basis) for basis in self.bases]
        if min(s[0] for s in spectra) <= 1e-9 * max(s[-1] for s in spectra):
            raise ValueError(
                "the matrix is not positive definite, or too near to singular for double precision"
            )
        scales = [2 * np.log(unit) @ (basis**2).sum(axis=1) for basis in self.bases]
        logs: Floats = (np.array([np.log(s).sum() for s in spectra]) + scales) / self.k
        return logs

    def log_det(self, matrix: ArrayLike) -> float:
        """Return log Det X."""
        return float(self.k @ self.log_factors(matrix))

    def log_invariant_measure(self, matrix: ArrayLike) -> float:
        """Return log φ(X)."""
        return -float(self.m / self.r @ self.log_factors(matrix))

    def _log_cone_gammas(self, shapes: Floats) -> float:
        if not (shapes > (self.r - 1) * self.d / 2).all():
            raise ValueError("the integral diverges: the shape parameter is too small for this model")
        terms = (
            math.lgamma(s - j * d / 2)
            for s, d, r in zip(shapes, self.d, self.r, strict=True)
            for j in range(r)
        )
        return math.fsum(terms) + float((self.m - self.r).sum()) / 2 * math.log(2 * math.pi)

    def log_gamma(self, lam: float) -> float:
        """Return log Γ_P(λ)."""
        return self._log_cone_gammas(self.k * lam) + float(
            (self.m / 2 - self.r * self.k * lam) @ np.log(self.k)
        )

    def log_normalizer(self, delta: float, scale: ArrayLike) -> float:
        """Return log I(δ, D), the normalizer of the conjugate prior."""
        lam = (delta - 2) / 2
        shapes = self.k * lam + self.m / self.r
        constant = self._log_cone_gammas(shapes) - (self.m / 2 + self.r * self.k * lam) @ np.log(self.k)
        return float(constant - shapes @ self.log_factors(np.asarray(scale) / 2))

    def log_evidence(self, scatter: ArrayLike, n: float, delta: float, scale: ArrayLike) -> float:
        """Return the log marginal likelihood of n observations with the scatter matrix U."""
        updated = self.log_normalizer(delta + n, self.project(scale) + self.project(scatter))
        return updated - self.log_normalizer(delta, scale) - n * self.p / 2 * math.log(2 * math.pi)

    def log_bayes_factor(
        self, other: Model, scatter: ArrayLike, n: float, delta: float, scale: ArrayLike
    ) -> float:
        """Return the log Bayes factor of this model against `other`."""
        return self.log_evidence(scatter, n, delta, scale) - other.log_evidence(scatter, n, delta, scale)

    def log_wishart_density(self, matrix: ArrayLike, shape: float, sigma: ArrayLike) -> float:
        """Return the log density of the RCOP-Wishart law."""
        powers = shape / 2 * (self.log_det(matrix) - self.log_det(sigma) - self.p * math.log(2))
        trace = float(np.linalg.solve(self.project(sigma), self.project(matrix)).trace())
        return powers - trace / 2 + self.log_invariant_measure(matrix) - self.log_gamma(shape / 2)

    def log_inverse_wishart_density(self, matrix: ArrayLike, shape: float, sigma: ArrayLike) -> float:
        """Return the log density of the inverse of an RCOP-Wishart matrix."""
        jacobian = 2 * self.log_invariant_measure(matrix)
        return jacobian + self.log_wishart_density(np.linalg.inv(self.project(matrix)), shape, sigma)

    def log_likelihood_ratio_moment(self, alternative: Model, h: float, n: float) -> float:
        """Return log E Q**h when this model is the null; the test statistic is -n log Q."""
        member = np.random.default_rng(0).standard_normal((self.p, self.p))
        if np.abs(alternative.project(self.project(member)) - self.project(member)).max() > 1e-9:
            raise ValueError("this model does not lie inside the alternative")
        large, small = (model.log_gamma(n / 2 + h) - model.log_gamma(n / 2) for model in (alternative, self))
        return large - small


class OrthogonalModel(Model):
    """The model of a group with signs or matrices, from an orthogonal U for which U'XU is block diagonal.

    `orbits` numbers the sets of variables that the group mixes. A block with the `constants` k, d, r has
    r·k columns of U. On them, X is the real form of an r×r Hermitian matrix, each entry k/d times.
    """

    def __init__(self, orbits: ArrayLike, constants: ArrayLike, basis: ArrayLike) -> None:
        self.orbits = np.array(orbits)
        self.p = len(self.orbits)
        self.k, self.d, self.r = np.array(constants).T
        self.m = self.r + self.d * self.r * (self.r - 1) // 2
        self.bases = np.split(np.array(basis, dtype=float), np.cumsum(self.r * self.k)[:-1], axis=1)

    def _mean(self, entries: Floats) -> Floats:
        table = np.array([[1, -2, -3, -4], [2, 1, -4, 3], [3, 4, 1, -2], [4, -3, 2, 1]])
        mean = np.zeros_like(entries)
        for basis, k, d, r in zip(self.bases, self.k, self.d, self.r, strict=True):
            units = [np.sign(table[:d, :d]) * (abs(table[:d, :d]) == u + 1) for u in range(d)]
            part = (basis.T @ (entries + entries.T) @ basis).reshape(r, d, k // d, r, d, k // d)
            form = sum(np.kron(np.einsum("iatjbt,ab->ij", part, unit), unit) for unit in units) / (2 * k)
            mean += basis @ np.kron(form, np.eye(k // d)) @ basis.T
        return mean


def _range_basis(projection: Floats, rank: int) -> Floats:
    """Return orthonormal columns that span a projection's range, by Cholesky's method with pivoting."""
    basis = np.zeros((len(projection), rank))
    remaining = projection.diagonal().copy()
    for j in range(rank):
        pivot = remaining.argmax()
        basis[:, j] = (projection[pivot] - basis @ basis[pivot]) / math.sqrt(remaining[pivot])
        remaining -= basis[:, j] ** 2
    return basis
