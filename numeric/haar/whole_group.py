"""The centered whole-group statistic U₀ = (2/N) Σ_{i<j} Re k(g_i·g_j*), where k = Σ c_λ χ_λ over λ ≠ 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from numeric.haar.groups import adjoint
from numeric.haar.statistic import PHASE_BLIND, KernelStatistic, Prepared, matrix_seconds
from numeric.nulls.weighted_chi2 import WeightedChi2
from symalg.arrays import Array
from symalg.errors import InputError, LimitError
from symalg.weights import Partition, partitions, schur_weight, weyl_dimension

_MAX_TERMS = 5000
# Past this, no sample that could be stored comes near the limit law.
_MAX_VARIANCE = 1e9
# Below this many entries in one tile of pairs, loading the compiled loop costs more than it saves.
_COMPILE_FROM = 2**16
_MAX_COMPILED_SIZE = 128


@dataclass(frozen=True)
class WholeGroup(KernelStatistic):
    """U₀, with 1 + k(w) = C / Π det(I − t_i·w) and t_i = z·q^(i−1), i = 1, ..., n."""

    z: float
    q: float
    title = "Whole-group"
    includes_diagonal = False
    _factors = 1  # How many times each det(I − t_i·w), or its conjugate, stands in the kernel.

    @property
    def parameters(self) -> dict[str, float]:
        return {"z": self.z, "q": self.q}

    @property
    def blind_spot(self) -> str:
        # Partitions with at most n parts give all representations of SO, SU and Sp, but not of O and U.
        if self.group.name == "O" and self.group.size > 2:
            return (
                "This statistic can miss departures that are opposite on the two signs of the determinant, "
                "such as the density 1 + ε·det g·tr g; --test gine detects any departure."
            )
        return PHASE_BLIND if self.group.name == "U" and self.group.size > 1 else ""

    @cached_property
    def _t(self) -> Array:
        t = self.z * self.q ** np.arange(self.group.rank)
        return t[t > 1e-18 * self.z]

    @cached_property
    def _log_constant(self) -> float:
        if self.group.family == "A":
            return 0.0
        pairs = np.triu(np.outer(self._t, self._t), k=int(self.group.family == "C"))
        return float(np.log1p(-pairs).sum())

    @cached_property
    def _expansion(self) -> tuple[Array, Array]:
        """Return cubics p and numbers a with Σ_i log det(I − t_i·w) = Σ_p log det p(w) − Σ_m a_m·tr wᵐ.

        The series stops at m = 6, and takes the t_i for which the rest is below 5e-12·z for every w.
        """
        t, m = self._t, np.arange(1, 7)
        left_out = self.group.size * (t**7 / (7 * (1 - t)))[::-1].cumsum()[::-1]
        # Three factors with t up to 0.7 have a condition number below 200; larger t go alone.
        alone, large = int((t > 0.7).sum()), int((left_out > 5e-12 * self.z).sum())
        runs = [t[i : i + 1] for i in range(alone)] + [t[i : i + 3] for i in range(alone, large, 3)]
        cubics = np.array([np.pad(np.poly(run), (0, 3 - len(run))) for run in runs]).reshape(-1, 4)
        return cubics, (t[sum(map(len, runs)) :, None] ** m).sum(axis=0) / m

    def _log_determinants(self, w: Array) -> Array:
        """Return Σ_i log det(I − t_i·w) for each matrix, from its square and cube."""
        (cubics, series), d = self._expansion, self.group.size
        powers = np.empty((3, *w.shape), dtype=w.dtype)
        powers[0] = w
        for m in (1, 2):
            np.matmul(powers[m - 1], powers[0], out=powers[m])
        flat = powers.reshape(3, -1, d * d)
        logs = np.zeros(flat.shape[1], dtype=complex)
        if series.any():
            # tr(w³·wᵐ) is the inner product of the adjoint of w³ with wᵐ.
            cube = np.conjugate(powers[2].swapaxes(-1, -2), order="C").reshape(-1, d * d)
            logs -= series[:3] @ flat[:, :, :: d + 1].sum(axis=2) + series[3:] @ np.vecdot(cube, flat)
        for cubic in cubics:
            values = (cubic[1:] @ flat.reshape(3, -1).view(float)).view(w.dtype).reshape(-1, d * d)
            values[:, :: d + 1] += 1
            phase, modulus = np.linalg.slogdet(values.reshape(-1, d, d).swapaxes(1, 2))
            logs += modulus + 1j * np.angle(phase)
        return (logs if self.group.family == "A" else logs.real).reshape(w.shape[:-2])

    def at_identity(self) -> float:
        """Return k(I), the constant by which the paper's U exceeds U₀."""
        logarithm = self._log_constant - self._factors * self.group.size * np.log1p(-self._t).sum()
        return math.expm1(logarithm) if logarithm < 709 else math.inf

    def square_norm(self) -> float:
        """Return W = E|k|² under Haar measure, the sum of c_λ² over the irreducible representations."""
        logarithm = -np.log1p(-np.outer(self._t, self._t)).sum()
        if self.group.name == "SO" and self.group.family == "D" and len(self._t) == self.group.rank:
            logarithm += math.log1p(self._t.prod() ** 2)
        return math.expm1(logarithm) if logarithm < 700 else math.inf

    def footprint(self) -> tuple[int, int]:
        return 1, (1 if self._can_compile() else 6) * self.group.size**2 + 2

    def _can_compile(self) -> bool:
        # The compiled loop multiplies d pivots, each at least (1 − z)², without rescaling.
        size = self.group.size
        return self.group.is_real and size <= _MAX_COMPILED_SIZE and -2 * size * math.log1p(-self.z) < 600

    def cross(self, left: Prepared, right: Prepared) -> Array:
        (repeats, height, d, _), width = left[0].shape, right[0].shape[1]
        products = left[0].reshape(repeats, -1, d) @ adjoint(right[0].reshape(repeats, -1, d))
        products = products.reshape(repeats, height, d, width, d)
        if self._can_compile() and products.size >= _COMPILE_FROM:
            from numeric.haar.tridiagonal import log_determinants

            logs = log_determinants(products, self._t).reshape(repeats, height, width)
        else:
            logs = self._log_determinants(products.swapaxes(2, 3))
        return np.asarray(np.expm1(self._log_constant - logs))

    def term(self, partition: Partition) -> tuple[float, float]:
        """Return the weight and the degrees of freedom of one partition's χ² variable in the limit."""
        family, n = self.group.family, self.group.rank
        dimension, copies = weyl_dimension(family, n, partition), 1
        if family == "D" and len(partition) == n:
            # Two representations of SO(2n), which a reflection joins into one of O(2n).
            dimension, copies = (dimension, 2) if self.group.name == "SO" else (2 * dimension, 1)
        weight = schur_weight(n, partition, self.z, self.q) / dimension
        if family == "A":
            weight, copies = weight / 2, 2
        return float(weight), float(copies * dimension**2)

    def layer(self, size: int) -> list[tuple[float, float]]:
        """Return the `term` of each highest weight of this size."""
        return [self.term(partition) for partition in partitions(self.group.rank, size)]

    def variance(self) -> float:
        """Return the variance of the limit. The real part of a complex kernel has half its square norm."""
        return (1 if self.group.family == "A" else 2) * self.square_norm()

    def limit(self) -> WeightedChi2:
        if self.group.name == "SU":
            raise InputError("no limit law is known for the whole-group test on SU; use Monte Carlo")
        law = _series(self)
        if law is None:
            raise LimitError(
                f"at z = {self.z}, q = {self.q} the limit law on {self.group} is out of reach; "
                "use Monte Carlo, or smaller z and q"
            )
        return law

    def limit_holds(self, count: int) -> bool:
        norm = self.square_norm()
        if self.group.name == "SU" or count < 30 or norm > 1e3:
            return False
        # Single pairs add skewness and kurtosis that the limit lacks. They are taken from large rank, where
        # 1 + k is lognormal; E k³ = W²(3 + W) and E k⁴ = W²(3 + 16W + 15W² + 6W³ + W⁴).
        skewness = math.sqrt(2 * norm) * (3 + norm) / count
        kurtosis = 2 * np.polyval([1, 6, 15, 16, 3], norm) / count**2
        return max(skewness, float(kurtosis)) <= 0.1 and _series(self) is not None

    def seconds(self, count: int) -> float:
        d = self.group.size
        pair = 3e-8 + 4e-9 * d**2 + 1.5e-10 * d**3
        if not self._can_compile():
            pair = (2 + len(self._expansion[0])) * (4e-7 + 1.2e-8 * d**2 + 4e-10 * d**3)
        return count * (matrix_seconds(self.group) + pair * count / 2)


@dataclass(frozen=True)
class WithConjugates(WholeGroup):
    """U₀ on U(n) with 1 + k(w) = Π(1 − t_i·t_j) / |Π det(I − t_i·w)|².

    Up to the constant, which makes the Haar mean of k zero, this is the paper's 1 + k times its conjugate.
    Every irreducible representation lies in a product of a polynomial one and the conjugate of another, so
    each has a positive weight, and the test is consistent. With f(x) = Π |1 − t_i·x|⁻² on the unit circle,
    1 + k is a multiple of Π f(eigenvalue). By Heine's identity the weight of ν is then a multiple of the
    Toeplitz determinant det f̂(ν_i − i + j).
    """

    _factors = 2

    @property
    def parameters(self) -> dict[str, float]:
        return {**super().parameters, "conjugates": True}

    @property
    def blind_spot(self) -> str:
        return ""

    @cached_property
    def _log_constant(self) -> float:
        return float(np.log1p(-np.outer(self._t, self._t)).sum())

    def _log_determinants(self, w: Array) -> Array:
        return np.asarray(2 * super()._log_determinants(w).real)

    @cached_property
    def _log_symbol(self) -> Array:
        """Return log f at enough points that aliasing vanishes wherever `square_norm` is finite."""
        circle = np.exp(2j * np.pi * np.arange(2**15) / 2**15)
        return np.asarray(-2 * sum(np.log(np.abs(1 - t * circle)) for t in self._t))

    def _weights(self, highest: Array, power: int) -> Array:
        """Return the coefficients in (1 + k)^power of the characters with these rows as highest weights."""
        n = self.group.rank
        fourier = np.fft.fft(np.exp(power * (self._log_symbol + self._log_constant / n)), norm="forward").real
        shifts = np.arange(n) - np.arange(n)[:, None]
        return np.array([np.linalg.det(fourier[row[:, None] + shifts]) for row in highest])

    def square_norm(self) -> float:
        # The range of f² bounds the condition number of its Toeplitz matrix.
        if 2 * np.ptp(self._log_symbol) > math.log(1e9):
            return math.inf
        return float(self._weights(np.zeros((1, self.group.rank), dtype=int), 2)[0] - 1)

    def variance(self) -> float:
        return 2 * self.square_norm()

    def layer(self, size: int) -> list[tuple[float, float]]:
        n = self.group.rank
        highest = np.array(
            [
                (*above, *[0] * (n - len(above) - len(below)), *(-part for part in reversed(below)))
                for k in range(size + 1)
                for above in partitions(n, k)
                for below in partitions(n - len(above), size - k)
            ]
        )
        dimensions = [float(weyl_dimension("A", n, (row - row[-1]).tolist())) for row in highest]
        return [(c / d, d * d) for c, d in zip(self._weights(highest, 1).tolist(), dimensions, strict=True)]


@lru_cache(maxsize=32)
def _series(statistic: WholeGroup) -> WeightedChi2 | None:
    """Return the limit law, adding partitions by size until the rest is normal, or None if it never is."""
    variance = statistic.variance()
    terms: list[tuple[float, float]] = []
    rest, skewness, size = variance, math.inf, 0
    while skewness > 1e-10 and len(terms) < _MAX_TERMS and variance < _MAX_VARIANCE:
        size += 1
        layer = statistic.layer(size)
        terms += [term for term in layer if term[0] > 0]
        rest = max(0.0, rest - sum(2 * weight**2 * df for weight, df in layer))
        # The weights fall with the size, so this bounds the third cumulant that the normal term lacks.
        skewness = 4 * max(layer)[0] * rest / variance**1.5
    if skewness > 1e-5:
        return None
    weights, df = zip(*terms, strict=True)
    return WeightedChi2(weights, df, mean=0.0, remainder=rest)
