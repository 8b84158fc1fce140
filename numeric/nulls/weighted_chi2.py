"""Upper tails of weighted sums of chi-square variables, with relative accuracy far into the tail."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symalg.errors import InputError, PrecisionError

__all__ = ["WeightedChi2"]

# The contour is a hyperbola that leaves at 67.5° to the real axis. Every factor of the integrand falls
# along rays between 45° and 90°, so the trapezoid rule errs by about exp(−2π·(π/8)/_STEP).
_SLOPE = math.tan(math.pi / 8)
_STEP = 1 / 16
_NODES = 48


def _log_excess(v: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Return −log(1 − v) − v, without cancellation at small v."""
    series = np.zeros_like(v)
    small = np.abs(v) < 0.01
    near = np.where(small, v, 0)
    for power in range(9, 1, -1):
        series = (series + 1 / power) * near
    return np.where(small, series * near, -np.log(1 - v) - v)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class WeightedChi2:
    """The law of Σ w_k·χ²(h_k; δ_k), with independent terms and χ²(1; δ) = (Z + √δ)².

    An infinite series is given by its leading terms, its `mean`, and the variance `remainder` of the
    terms left out, which are then replaced by one normal variable.

    Attributes:
        weights: The positive w_k.
        df: The h_k.
        noncentrality: The δ_k.
        mean: The mean; by default that of the sum. Another value shifts the law.
        remainder: The variance of the normal term.

    >>> round(WeightedChi2([1.0], [2]).sf(10.0) / math.exp(-5), 12)
    1.0
    """

    weights: NDArray[np.float64]
    df: NDArray[np.float64]
    noncentrality: NDArray[np.float64]
    mean: float
    remainder: float

    def __init__(
        self,
        weights: ArrayLike,
        df: ArrayLike = 1,
        noncentrality: ArrayLike = 0,
        *,
        mean: float | None = None,
        remainder: float = 0.0,
    ) -> None:
        try:
            w, h, delta = np.array(np.broadcast_arrays(np.ravel(weights), df, noncentrality), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError("weights, df and noncentrality must be numbers, one for each term") from error
        if not (np.isfinite([w, h, delta]).all() and (w > 0).all()):
            raise InputError("weights must be positive, and weights, df and noncentrality finite")
        if (h < 0).any() or (delta < 0).any() or not h.sum() > 0:
            raise InputError("df and noncentrality cannot be negative, and some df must be positive")
        center = float(w @ (h + delta)) if mean is None else mean
        if not (math.isfinite(center) and 0 <= remainder < math.inf):
            raise InputError("mean must be finite, and remainder a finite variance")
        for name, value in zip(self.__dataclass_fields__, (w, h, delta, center, remainder), strict=True):
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"WeightedChi2({len(self.weights)} terms, mean={self.mean:.7g}, variance={self.variance:.7g})"

    @property
    def variance(self) -> float:
        """The variance of the law."""
        return float(2 * self.weights**2 @ (self.df + 2 * self.noncentrality)) + self.remainder

    def plus(self, weights: ArrayLike, df: ArrayLike = 0, noncentrality: ArrayLike = 0) -> WeightedChi2:
        """Return the law with further terms. With df = 0 they make terms of the same weight noncentral."""
        w, h, delta = np.broadcast_arrays(np.ravel(weights), df, noncentrality)
        return WeightedChi2(
            np.append(self.weights, w),
            np.append(self.df, h),
            np.append(self.noncentrality, delta),
            mean=self.mean + float(w @ (h + delta)),
            remainder=self.remainder,
        )

    def sf(self, x: float) -> float:
        """Return P(X > x), to about ten significant digits down to 1e-300, and 0 beyond.

        This is Imhof's inversion integral, moved to a contour through the saddle point on which the
        integrand does not oscillate.
        """
        if math.isnan(x):
            raise InputError("cannot take a tail probability at NaN")
        deviation = math.sqrt(self.variance)
        y = (float(x) - self.mean) / deviation
        if abs(y) > 1e12:
            return float(y < 0)
        standard = _Standardized(
            2 * self.weights / deviation, self.df / 2, self.noncentrality / 2, self.remainder / self.variance
        )
        return min(1.0, max(0.0, float(y < 0) + standard.signed_tail(y)))

    def isf(self, probability: float) -> float:
        """Return the x with P(X > x) = `probability`."""
        from scipy.optimize import brentq

        if not 1e-290 < probability < 1:
            raise InputError(f"the probability must lie strictly between 0 and 1, not {probability!r}")
        deviation = math.sqrt(self.variance)

        def gap(y: float) -> float:
            return math.log(max(self.sf(self.mean + y * deviation), 1e-305) / probability)

        low, high = -1.0, 2.0
        while gap(low) < 0:
            low, high = 2 * low, low
        while gap(high) > 0:
            low, high = high, 2 * high
        return self.mean + deviation * float(brentq(gap, low, high, xtol=1e-13))


@dataclass(frozen=True)
class _Standardized:
    """The cumulant function Σ a·(−log(1 − v) − v) + b·v²/(1 − v) + normal·s²/2, where v = rate·s."""

    rate: NDArray[np.float64]
    a: NDArray[np.float64]
    b: NDArray[np.float64]
    normal: float

    def exponent(self, s: NDArray[np.complex128], y: float) -> NDArray[np.complex128]:
        v = np.outer(s, self.rate)
        terms = _log_excess(v) @ self.a + (v * v / (1 - v)) @ self.b
        return np.asarray(terms + self.normal * s * s / 2 - s * y)

    def slope(self, s: float, y: float) -> float:
        """The derivative of exponent(s) − log |s|."""
        v = self.rate * s
        terms = self.a * v / (1 - v) + self.b * v * (2 - v) / (1 - v) ** 2
        return float(self.rate @ terms) + self.normal * s - y - 1 / s

    def saddle(self, y: float) -> float | None:
        """Return the saddle point on the side of y, or None if the tail there is negligible."""
        from scipy.optimize import brentq

        sign = 1.0 if y >= 0 else -1.0
        far = (1 - 1e-12) / float(self.rate.max()) if y >= 0 else -1e14
        near = min(abs(far), 1) * 1e-3
        if sign * self.slope(far, y) <= 0:
            return None
        # The search runs in log |s|, since the bracket spans many powers of ten.
        root = brentq(
            lambda t: self.slope(sign * min(math.exp(t), abs(far)), y),
            math.log(near),
            math.log(abs(far)) + 1e-9,
            xtol=1e-10,
        )
        return sign * min(math.exp(root), abs(far))

    def signed_tail(self, y: float) -> float:
        """Return (1/2πi) ∫ exp(exponent(s)) ds/s: P(Y > y) for y ≥ 0, and −P(Y ≤ y) otherwise."""
        c = self.saddle(y)
        if c is None:
            return 0.0
        peak = float(self.exponent(np.array([complex(c)]), y)[0].real)
        if peak < (-740 if c > 0 else -40):
            return 0.0
        gaps = 1 - self.rate * c
        curvature = float(self.rate**2 @ (self.a / gaps**2 + 2 * self.b / gaps**3)) + self.normal + c**-2
        width = min(1 / math.sqrt(curvature), float((gaps / self.rate).min()))
        total = -width / c / 2  # the node on the real axis counts half
        for start in range(0, 12 * _NODES, _NODES):
            u = _STEP * np.arange(start, start + _NODES)
            s = c + width * (1j * np.sinh(u) + _SLOPE * (np.cosh(u) - 1))
            terms = np.exp(self.exponent(s, y) - peak) * width * (1j * np.cosh(u) + _SLOPE * np.sinh(u)) / s
            total += float(terms.imag.sum())
            if abs(terms[-1]) < 1e-16 * abs(total):
                return math.exp(peak) * total * _STEP / math.pi
        raise PrecisionError("the tail integral of the weighted chi-square law did not converge")
