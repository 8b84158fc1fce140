"""The dimension and the gamma function of a cone of Hermitian matrices."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from numeric.cones.forms import check_algebra
from symalg.arrays import Floats
from symalg.errors import InputError


def dimension(r: int, d: int) -> int:
    """Return the real dimension m of the r×r Hermitian matrices."""
    check_algebra(d)
    return r + d * r * (r - 1) // 2


def gamma_arguments(s: ArrayLike, r: int, d: int) -> Floats:
    """Return s − j·d/2 for j < r along a new last axis, or raise `InputError` unless all are positive."""
    check_algebra(d)
    arguments: Floats = np.asarray(s, dtype=float)[..., None] - np.arange(r) * (d / 2)
    if not ((arguments > 0) & np.isfinite(arguments)).all():
        raise InputError(
            f"the shape must be finite and above (r − 1)·d/2 = {(r - 1) * d / 2:g} for r = {r}, d = {d}"
        )
    return arguments


def log_gamma(s: ArrayLike, r: int, d: int = 1) -> Floats:
    """Return log ∫ det x^(s − m/r) e^(−tr x) dx over the positive definite r×r Hermitian matrices.

    The measure is Euclidean for tr xy, so the integral is (2π)^((m − r)/2) ∏_{j<r} Γ(s − j·d/2).
    `s` may be an array. Raises `InputError` unless s > (r − 1)·d/2.
    """
    from scipy.special import gammaln

    constant = (dimension(r, d) - r) / 2 * math.log(2 * math.pi)
    return np.asarray(constant + gammaln(gamma_arguments(s, r, d)).sum(axis=-1))
