"""Laplace transforms that are ratios of gamma functions, free of cancellation at any sample size.

With x = z + c, log Γ(x) = z log z − z + (c − ½) log z + [(x − ½) log(x/z) − c + μ(x)] + ½ log 2π, where μ is
Binet's function. In a balanced ratio the large terms z log z − z cancel identically, so they are never
formed. The bracket vanishes as z grows, and the powers of z are the transform of the χ² limit.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from symalg.arrays import Floats

Numbers = NDArray[Any]

# Stirling's series, μ(x) ~ Σ _STIRLING[j] / x^(2j+1), is good to 1e-15 for |x| ≥ _LARGE and |arg x| ≤ 2π/3.
_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])
_POWERS = np.arange(1.0, 12.0, 2.0)
_LARGE = 14.0


def _series(coefficients: Numbers, x: Numbers) -> Numbers:
    """Return Σ coefficients[j] / x^(2j)."""
    square = (1 / x) ** 2
    total = np.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= square
        total += coefficient
    return total


def binet(x: Numbers) -> Numbers:
    """Return μ(x) = log Γ(x) − (x − ½) log x + x − ½ log 2π."""
    small = np.abs(x) < _LARGE
    far, near = np.where(small, _LARGE, x), x[small]
    values = _series(_STIRLING, far) / far
    values[small] = special.loggamma(near) - (near - 0.5) * np.log(near) + near - math.log(2 * math.pi) / 2
    return np.asarray(values)


def _log_quotient(x: Numbers, z: Numbers, c: Floats) -> Numbers:
    """Return log(x/z) for x = z + c, accurately both where x is near z and where it is near 0."""
    ratio = c / z
    apart = ratio.real < -0.5
    values = special.log1p(np.where(apart, 0.0, ratio))
    values[apart] = np.log(x[apart] / z[apart])
    return np.asarray(values)


class GammaTransform:
    """E e^(−hT) = const · ∏ [k^(−k·u) Γ(k·u + c)]^power with u = shape + scale·h, one factor to a row.

    The transform is taken as a function of s = 1 + h/rate, where −rate is its rightmost pole. That pole
    is then exactly at s = 0, the origin at s = 1, and the matching variable is rate·T.
    """

    def __init__(self, terms: Floats) -> None:
        shape, scale, k, c, power = terms.T
        poles = np.where(power > 0, (shape + c / k) / scale, np.inf)
        first = np.lexsort((np.where(power > 0, c / k, np.inf), poles))[0]
        self.rate = float(poles[first])
        # In this order of operations the large shapes cancel exactly.
        relative = scale / scale[first]
        u = np.maximum((shape - shape[first] * relative) - relative * (c[first] / k[first]), 0.0)
        self._z = k * u
        self._x = k * np.maximum(u + c / k, 0.0)
        self._slope = k * scale * self.rate
        self._c = c
        self._power = power
        self._at_origin = float(self._unnormalized(np.ones(1))[0])

    def _unnormalized(self, s: Numbers) -> Numbers:
        step = s[:, None] * self._slope
        x, z, c = self._x + step, self._z + step, self._c
        bracket = (x - 0.5) * _log_quotient(x, z, c) - c + binet(x)
        return np.asarray(((c - 0.5) * np.log(z / (self._z + self._slope)) + bracket) @ self._power)

    def log(self, s: Numbers) -> Numbers:
        """Return the logarithm of the transform at each s, for |arg s| ≤ 2π/3."""
        return self._unnormalized(s) - self._at_origin

    def moments(self, s: float) -> tuple[float, float]:
        """Return the mean and variance of rate·T under the law tilted to the real point s > 0."""
        x, z = self._x + s * self._slope, self._z + s * self._slope
        small = x < _LARGE
        far = np.where(small, _LARGE, x)
        # ψ(x) − log x and its derivative
        first = np.where(
            small, special.digamma(x) - np.log(x), -(0.5 + _series(_STIRLING * _POWERS, far) / far) / far
        )
        second = np.where(
            small,
            special.zeta(2, x) - 1 / x,
            (0.5 + _series(_STIRLING * _POWERS * (_POWERS + 1), far) / far) / far / far,
        )
        mean = -(self._slope * (first + _log_quotient(x, z, self._c))) @ self._power
        variance = (self._slope**2 * (second - self._c / x / z)) @ self._power
        return float(mean), float(variance)
