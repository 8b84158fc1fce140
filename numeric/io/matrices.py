"""Checks of symmetric matrices that do not depend on the variables' units."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from numeric.io.arrays import check_finite, real_array
from numeric.io.table import quoted
from symalg.arrays import Floats
from symalg.errors import InputError, SymalgWarning

# Both are measured on the scale of correlations. The first covers arithmetic in single precision, the
# second entries printed with six digits.
_ASYMMETRY = 1e-6
_PRINTING = 1e-5
# Rows are factored in pieces of about this many numbers, which fit in the processor's cache.
_PIECE = 100_000


def first_asymmetry(matrix: Floats) -> tuple[int, int] | None:
    """Return the first place where a finite square matrix differs from its transpose beyond rounding."""
    spread = np.sqrt(np.abs(np.diag(matrix)))
    size = np.maximum(np.outer(spread, spread), np.abs(matrix))
    places = np.argwhere(np.abs(matrix / 2 - matrix.T / 2) > _ASYMMETRY / 2 * size)
    return (int(places[0, 0]), int(places[0, 1])) if len(places) else None


def holds_matrix(values: Floats) -> bool:
    """Tell whether a table is a triangle or a symmetric matrix, but for a few rows or columns."""
    size, extra = min(values.shape), max(values.shape) - min(values.shape)
    if size < 3 or extra > 4:
        return False
    above = np.triu_indices(size, 1)
    for k in range(extra + 1):
        block = values[k : k + size] if len(values) > size else values[:, k : k + size]
        upper, lower = block[above], block.T[above]
        triangle = any(
            np.isnan(a).all() and np.isfinite(b).all() for a, b in ((upper, lower), (lower, upper))
        )
        # A few small whole numbers are symmetric by chance.
        if triangle or (np.isfinite(upper).all() and (upper == lower).all() and (upper % 1).any()):
            return True
    return False


def check_symmetric(matrix: object, what: str = "the matrix") -> Floats:
    """Return `matrix` as an exactly symmetric array of floats; `what` names it in messages.

    Raises `InputError` unless it is real, finite, square and symmetric up to rounding, which is judged
    entry by entry against the diagonal.

    >>> check_symmetric([[2, 1], [0, 2]], "D")
    Traceback (most recent call last):
    symalg.errors.InputError: D is not symmetric: row 1, column 2 has 1, but row 2, column 1 has 0
    """
    values = real_array(matrix, what)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.size:
        raise InputError(f"{what} must be a square matrix, but its shape is {values.shape}")
    check_finite(values, what)
    if place := first_asymmetry(values):
        i, j = place
        raise InputError(
            f"{what} is not symmetric: row {i + 1}, column {j + 1} has {values[i, j]:.10g}, "
            f"but row {j + 1}, column {i + 1} has {values[j, i]:.10g}"
        )
    return np.where(values == values.T, values, values / 2 + values.T / 2)


def rows_in_a_piece(p: int) -> int:
    """Return how many rows of p numbers to work on at once."""
    return max(4 * p, _PIECE // p)


def triangular_factor(rows: Floats) -> Floats:
    """Return the R of the rows' QR decomposition."""
    step = rows_in_a_piece(rows.shape[1])
    while len(rows) > step:
        rows = np.vstack([np.linalg.qr(rows[i : i + step], mode="r") for i in range(0, len(rows), step)])
    return np.asarray(np.linalg.qr(rows, mode="r"), dtype=float)


def scatter_root(scatter: Floats, n: int, names: Sequence[str], what: str) -> tuple[Floats, Floats]:
    """Return a symmetric matrix U, mended if rounding made it indefinite, and R with RᵀR = U.

    R has as many rows as U has rank. Raises `InputError` if U is not positive semidefinite.
    """
    refusal = f"{what} is not positive semidefinite (it is indefinite), so it is no scatter matrix"
    diagonal = np.diag(scatter)
    if diagonal.min() < 0:
        j = int(diagonal.argmin())
        raise InputError(f"{refusal}: the diagonal entry of {quoted(names[j])} is {diagonal[j]:.6g}")
    spread = np.sqrt(diagonal)
    beyond = np.argwhere(np.abs(scatter) > (1 + 2 * _PRINTING) * np.outer(spread, spread))
    if len(beyond):
        first, second = (quoted(names[k]) for k in beyond[0])
        raise InputError(f"{refusal}: the correlation of {first} and {second} lies outside [-1, 1]")
    unit = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(scatter / unit / unit[:, None])
    p = len(values)
    arithmetic, printing = 4 * p * np.finfo(float).eps * values[-1], _PRINTING * np.sqrt(p)
    if values[0] < -printing:
        raise InputError(f"{refusal}: scaled to a unit diagonal, it has the eigenvalue {values[0]:.3g}")

    kept = values > max(arithmetic, -values[0])
    if kept.sum() > n:
        if values[-n - 1] <= printing:
            kept[:-n] = False
        else:
            warnings.warn(
                f"{what} has rank {kept.sum()}, but a scatter matrix with n = {n} has at most rank {n}; "
                "check n, or whether the matrix was rounded",
                SymalgWarning,
                stacklevel=2,
            )
    root = triangular_factor((vectors[:, kept] * np.sqrt(values[kept])).T) * spread
    change = np.abs(values[~kept]).max(initial=0)
    if change <= max(arithmetic, 1e-10):
        return scatter, root
    warnings.warn(
        f"{what} is indefinite or of too high a rank, by no more than rounding explains: scaled to a unit "
        f"diagonal, it has eigenvalues of size {change:.1g}, which are taken as 0",
        SymalgWarning,
        stacklevel=2,
    )
    return root.T @ root, root
