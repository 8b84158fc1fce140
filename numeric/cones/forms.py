"""Real forms of complex and quaternionic matrices."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symalg.arrays import Floats
from symalg.errors import InputError

# Left multiplication by a + bi + cj + ek, with ij = k: entry (s, t) is _SIGN[s, t] times component s xor t.
_COMPONENT = np.bitwise_xor.outer(np.arange(4), np.arange(4))
_SIGN = np.array([[1.0, -1, -1, -1], [1, 1, -1, 1], [1, 1, 1, -1], [1, -1, 1, 1]])


def check_algebra(d: int) -> None:
    """Raise `InputError` unless d is 1, 2 or 4."""
    if d not in (1, 2, 4):
        raise InputError(f"d must be 1 (real), 2 (complex) or 4 (quaternionic), not {d!r}")


def _real(array: ArrayLike, what: str) -> Floats:
    if np.iscomplexobj(array):
        raise InputError(f"{what} must be real; from_complex gives the real form of a complex matrix")
    return np.asarray(array, dtype=float)


def _as_form(form: ArrayLike, d: int) -> Floats:
    check_algebra(d)
    array = _real(form, "a real form")
    if array.ndim < 2 or array.shape[-2] % d or array.shape[-1] % d:
        raise InputError(f"a real form is a matrix whose sides are multiples of d = {d}, not {array.shape}")
    return array


def real_form(parts: ArrayLike) -> Floats:
    """Return the real form, (..., d·r, d·c), of the matrices with components `parts`, (..., r, c, d).

    Each entry a + bi + cj + ek becomes the d×d matrix of multiplication by it from the left, whose first
    column is (a, b, c, e). Variable v has rows d·v to d·v + d − 1.

    >>> real_form([[[1.0, 2.0]]])
    array([[ 1., -2.],
           [ 2.,  1.]])
    """
    array = _real(parts, "components")
    if array.ndim < 3:
        raise InputError(f"components have the shape (..., rows, columns, d), not {array.shape}")
    *batch, rows, columns, d = array.shape
    check_algebra(d)
    entries = array[..., _COMPONENT[:d, :d]] * _SIGN[:d, :d]
    return np.asarray(entries.swapaxes(-3, -2).reshape(*batch, d * rows, d * columns))


def components(form: ArrayLike, d: int) -> Floats:
    """Return the components, (..., r, c, d), of the real form nearest to `form`: the inverse of `real_form`.

    For a matrix that is not a real form this is the orthogonal projection.
    """
    array = _as_form(form, d)
    *batch, height, width = array.shape
    entries = array.reshape(*batch, height // d, d, width // d, d).swapaxes(-3, -2)
    rows, columns = np.arange(d), _COMPONENT[:d, :d]
    return np.asarray((entries[..., rows, columns] * (_SIGN[rows, columns] / d)).sum(axis=-1))


def from_complex(matrix: ArrayLike) -> Floats:
    """Return the real form (d = 2) of complex matrices."""
    array = np.asarray(matrix, dtype=complex)
    return real_form(np.stack([array.real, array.imag], axis=-1))


def to_complex(form: ArrayLike) -> NDArray[np.complex128]:
    """Return the complex matrices with the given real forms."""
    parts = components(form, 2)
    return np.asarray(parts[..., 0] + 1j * parts[..., 1], dtype=complex)


def cholesky(form: ArrayLike, d: int) -> Floats:
    """Return the lower Cholesky factors of positive definite real forms; they are real forms too."""
    array = _as_form(form, d)
    if not np.isfinite(array).all():
        raise InputError("the matrix has an entry that is not finite")
    try:
        return np.asarray(np.linalg.cholesky(array), dtype=float)
    except np.linalg.LinAlgError as error:
        raise InputError("the matrix is not positive definite") from error


def log_det(form: ArrayLike, d: int = 1) -> Floats:
    """Return log det x = (log det of the real form)/d for positive definite Hermitian x, batched.

    Only the lower triangle is read. Raises `InputError` if a matrix is not positive definite.

    >>> float(np.exp(log_det(from_complex([[2, 1j], [-1j, 2]]), 2)).round(12))
    3.0
    """
    diagonal = np.diagonal(cholesky(form, d), axis1=-2, axis2=-1)
    return np.asarray(np.log(diagonal).sum(axis=-1) * (2 / d))
