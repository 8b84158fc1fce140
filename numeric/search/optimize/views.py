"""Functions of the scatter matrices in which a symmetry shows as equal entries.

A matrix function commutes with relabeling, so log Σ, Σ and Σ⁻¹ have the same symmetries. They differ in
what the sampling noise hides. In the logarithm the noise is nearly even, and the squared distance from a
colored space is the likelihood-ratio statistic to second order, so that view is used most.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from numeric.search.optimize import chances
from numeric.symmetry.evidence import Problem
from symalg.arrays import Floats, Indices

_POWERS = (0.0, -0.5, 0.5)


def views_of(problem: Problem) -> Floats:
    """Return view v of D + U for sample s at [v, s], scaled so that an off-diagonal entry has noise 1."""
    pairs = zip(problem.samples, problem.scales, strict=True)
    return np.stack([_views(sample.scatter + scale, sample.n) for sample, scale in pairs], axis=1)


def draw_view(views: Floats, rng: np.random.Generator) -> Floats:
    """Return a random view, of shape (samples, p, p)."""
    return np.asarray(views[np.searchsorted(chances.VIEWS, rng.random())])


def _views(matrix: Floats, n: float) -> Floats:
    variances = np.diag(matrix) / np.diag(matrix).max()
    matrix = matrix / np.diag(matrix).max()
    (correlation,) = _powers(matrix / np.outer(np.sqrt(variances), np.sqrt(variances)), n, [0.0])
    # The correlation matrix has lost the variances, which orbits must share as well.
    correlation[np.diag_indices(len(matrix))] += np.sqrt(n) * np.log(variances)
    stack = np.array([*_powers(matrix, n, _POWERS), correlation])
    centers = np.trace(stack, axis1=1, axis2=2) / len(matrix)
    centered: Floats = stack - centers[:, None, None] * np.eye(len(matrix))
    return centered


def _powers(matrix: Floats, n: float, powers: Sequence[float]) -> list[Floats]:
    values, vectors = np.linalg.eigh(matrix)
    logs = np.log(np.maximum(values, values[-1] * 1e-15))
    logs -= logs.mean()
    half = np.maximum(np.abs(logs[:, None] - logs) / 2, 1e-6)
    results = []
    for power in powers:
        # Noise between eigenvectors i and j is √(λᵢλⱼ/n) times the function's divided difference.
        if power:
            image = np.expm1(power * logs) / power
            slope = np.exp(power * (logs[:, None] + logs) / 2) * np.sinh(power * half) / power
        else:
            image, slope = logs, half
        noise = np.sqrt(np.mean((slope / np.sinh(half)) ** 2) / n)
        result = (vectors * (image / noise)) @ vectors.T
        results.append((result + result.T) / 2)
    return results


def restrict(view: Floats, points: Indices) -> Floats:
    """Return the rows and columns of `points` in each matrix of a view."""
    return view[:, points[:, None], points]


def without_diagonal(view: Floats) -> Floats:
    """Return a copy of the view with zeros on each diagonal."""
    hollow = view.copy()
    hollow.reshape(len(view), -1)[:, :: view.shape[1] + 1] = 0
    return hollow
