"""Correlation matrices in free coordinates: the entries below the diagonal of L, where R⁻¹ = LL′."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from symalg.arrays import Floats
from symalg.errors import InputError, PrecisionError

# Correlations have no unit, so an absolute tolerance is meaningful.
_TOLERANCE = 1e-8


def _square(matrix: ArrayLike, what: str) -> Floats:
    try:
        given = np.asarray(matrix)
        if given.dtype.kind == "c":
            raise TypeError
        values = given.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a square matrix of real numbers") from error
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(f"{what} must be a square matrix, not of shape {values.shape}")
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0] + 1
        raise InputError(f"{what} is not finite in row {row}, column {column}")
    return values


def lower_triangular(matrix: ArrayLike, what: str) -> Floats:
    """Return a copy in floating point, or raise `InputError` if the matrix is not lower triangular."""
    values = _square(matrix, what)
    if np.triu(values, 1).any():
        row, column = np.argwhere(np.triu(values, 1))[0] + 1
        raise InputError(f"{what} must be lower triangular: see row {row}, column {column}")
    return values


def complete(free: ArrayLike) -> tuple[Floats, Floats]:
    """Return L with its diagonal, and R, from the entries of `free` below the diagonal."""
    factor = lower_triangular(free, "the Cholesky factor")
    # Row j of `root` writes x_j in independent noises. Then l′Rl is a sum of squares, and cannot cancel.
    root = np.zeros_like(factor)
    with np.errstate(over="ignore", invalid="ignore"):
        for j in reversed(range(len(factor))):
            root[j] = -factor[j + 1 :, j] @ root[j + 1 :]
            root[j, j] = 1
            factor[j, j] = np.linalg.norm(root[j])
            root[j] /= factor[j, j]
    if not np.isfinite(factor).all():
        raise PrecisionError("the entries of the Cholesky factor are too large for floating point")
    correlation = root @ root.T
    np.fill_diagonal(correlation, 1.0)
    return factor, correlation


def complete_cholesky(free: ArrayLike) -> Floats:
    """Return the L that has the given entries below the diagonal and makes (LL′)⁻¹ a correlation matrix.

    Any real values will do, and the given diagonal is ignored. A nonzero entry above it raises `InputError`.

    >>> complete_cholesky([[0, 0], [0.75, 0]]).tolist()
    [[1.25, 0.0], [0.75, 1.0]]
    """
    return complete(free)[0]


def correlation_from_cholesky(free: ArrayLike) -> Floats:
    """Return the correlation matrix R = (LL′)⁻¹ for L = `complete_cholesky(free)`.

    >>> correlation_from_cholesky([[0, 0], [0.75, 0]]).tolist()
    [[1.0, -0.6], [-0.6, 1.0]]
    """
    return complete(free)[1]


def cholesky_from_correlation(correlation: ArrayLike) -> Floats:
    """Return the lower triangular L with LL′ = R⁻¹. Zeros of L come back as rounding errors.

    Raises `InputError` unless R is symmetric and positive definite with a unit diagonal.

    >>> cholesky_from_correlation([[1, -0.6], [-0.6, 1]]).round(12).tolist()
    [[1.25, 0.0], [0.75, 1.0]]
    """
    from scipy.linalg import solve_triangular

    values = _square(correlation, "the correlation matrix")
    if np.abs(values - values.T).max() > _TOLERANCE:
        row, column = np.argwhere(np.abs(values - values.T) > _TOLERANCE)[0] + 1
        raise InputError(f"the correlation matrix is not symmetric in row {row}, column {column}")
    if np.abs(np.diag(values) - 1).max() > _TOLERANCE:
        row = np.abs(np.diag(values) - 1).argmax()
        raise InputError(
            f"the correlation matrix has {values[row, row]:g}, not 1, on row {row + 1}'s diagonal"
        )
    try:
        # Factoring in reverse order gives R = UU′ with U upper triangular, so that L = U⁻ᵀ.
        upper = np.linalg.cholesky(values[::-1, ::-1])[::-1, ::-1]
    except np.linalg.LinAlgError as error:
        raise InputError("the correlation matrix is not positive definite") from error
    return np.asarray(solve_triangular(upper, np.eye(len(values))).T + 0.0)
