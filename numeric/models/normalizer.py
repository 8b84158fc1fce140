"""The conjugate prior's normalizer on one block: r×r Hermitian matrices over a field of dimension d.

If the block's determinant f has the power k, its share of log I(δ, D) is c − s·log f(π(D)) (Graczyk, Ishi,
Kołodziejek and Massam, 2020, with D/2 for D in their (38)). Both c and s grow row by row.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def tolerance(p: int) -> float:
    """Return the largest estimated error of a log evidence or normalizer that is left to doubles."""
    # The bound grows as p⁴ even for harmless data, and past p = 100 ball arithmetic takes seconds to minutes.
    return min(1e-8 * max(1.0, p / 10) ** 2 * max(1.0, p / 100) ** 2, 0.01)


def row_terms(
    delta: Any, k: ArrayLike, d: ArrayLike, j: ArrayLike, q: ArrayLike = 0
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return what row j = 0, 1, … of a block adds to c, and the s of a block whose last row it is.

    k, d, j and q are arrays of integers that broadcast; q counts the block's regressors in a graphical
    model. The addend comes as three terms along a new first axis, and is NaN where δ is improper. If δ
    is a FLINT ball, so are the results.

    >>> terms, s = row_terms(3.0, 1, 1, [0])  # ∫ √K e^(−K/2) dK = √(2π)
    >>> round(float(np.exp(2 * terms.sum())), 6), s.tolist()
    (6.283185, [1.5])
    """
    k, d, j, q = np.broadcast_arrays(k, d, j, q)
    if isinstance(delta, int | float):
        one, two_pi = 1.0, 2 * math.pi
        shapes = (k * float(delta) + (2 - 2 * k + d * (j + q))) / 2
        gammas = [math.lgamma(s) if s > 0 else math.nan for s in shapes.ravel().tolist()]
    else:
        one, two_pi = type(delta)(1), 2 * delta.pi()
        k, d, j, q = (array.astype(object) for array in (k, d, j, q))
        shapes = (k * delta + (2 - 2 * k + d * (j + q))) / 2
        gammas = [s.lgamma() for s in shapes.ravel()]
    log_k = np.log(k * one)
    power = (shapes + d * j / 2) * (np.log(2 * one) - log_k)
    measure = (d * j * np.log(two_pi) + (1 + d * j) * log_k) / 2
    return np.stack([np.reshape(gammas, k.shape), power, measure]), shapes
