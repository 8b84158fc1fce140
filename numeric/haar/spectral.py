"""The eigenvalue statistic T_z, with kernel K(g, h) = Σ z^|λ| χ_λ(g)·conj χ_λ(h) over λ ≠ 0."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from numeric.haar.spectra import pfaffians, sample_spectra, spectra
from numeric.haar.statistic import BLOCK_NUMBERS, PHASE_BLIND, KernelStatistic, Prepared, spectrum_seconds
from numeric.nulls.weighted_chi2 import WeightedChi2
from symalg.arrays import Array
from symalg.errors import InputError, LimitError, PrecisionError
from symalg.weights import count_partitions

_MAX_FRAME = 2**23
_CACHE_NUMBERS = 2**17
# The diagonal may add this share of the limit's variance before the limit law is given up.
_MAX_EXCESS = 0.1


def _nodes(n: int, z: float) -> int:
    """Return the number of points on the half circle: enough for aliasing to vanish, and a good FFT size."""
    needed = math.ceil(n + (2 * n + 40) / -math.log(z))
    unit = 1 << max(needed.bit_length() - 4, 0)
    return -(-needed // unit) * unit


def _frames(family: str, x: Array, z: float) -> tuple[Array, Array]:
    """Return n orthonormal rows e and a number ℓ for each row of cosines x.

    Then 1 + K(g, h) = exp(ℓ_g + ℓ_h)·det(e_g e_hᵀ). The Cauchy determinant for K is the Gram determinant of
    the functions ν(u)/(1 − 2x_i·u + u²) on the circle |u| = √z, over two Vandermonde determinants. Arnoldi's
    process finds the same span from divided differences, so no difference x_i − x_j is ever formed.
    Ties are allowed, and the error of K is below 1e-11·√((1 + K(g, g))(1 + K(h, h))).
    """
    count, n = x.shape
    r, nodes = math.sqrt(z), _nodes(n, z)
    phases = np.pi * (np.arange(nodes) + 0.5) / nodes
    u = r * np.exp(1j * phases)
    numerator = {"B": 1 + u, "C": 1, "D": 1 - u * u}[family]
    vector = np.tile(numerator * np.exp(1j * (n - 1) * phases) / math.sqrt(nodes), (count, 1))
    scale = np.zeros(count)
    for start in range(0, n, 8):
        vector /= (1 + u * u - 2 * x[:, start : start + 8, None] * u).prod(axis=1)
        largest = np.abs(vector).max(axis=1)
        vector /= largest[:, None]
        scale += n * np.log(largest)

    basis = np.empty((count, n, nodes), dtype=complex)
    real = basis.view(float)
    for a in range(n):
        basis[:, a] = vector if a == 0 else (r * (u + 1 / u)) * basis[:, a - 1]
        new, earlier = real[:, a : a + 1], real[:, :a]
        for _ in range(2 if a else 0):
            new -= (new @ earlier.swapaxes(1, 2)) @ earlier
        length = np.sqrt(np.vecdot(new, new))
        new /= length[:, :, None]
        scale += (n - a) * np.log(length[:, 0])

    # In Fourier coefficients the rows are real and fall off like z^(k/2), so most columns can be skipped.
    twist = np.exp(-0.5j * np.pi * np.arange(2 * nodes) / nodes) / math.sqrt(nodes)
    frames = (np.fft.fft(basis, 2 * nodes) * twist).real
    if family == "D":
        frames[:, :, 0] *= math.sqrt(2)
        scale -= math.log(2) / 2
    return frames, scale


def _framed(family: str, x: Array, z: float) -> Prepared:
    """Return the frames, their ℓ, and how many of their columns matter, for cosines of any leading shape."""
    n, columns = x.shape[-1], 2 * _nodes(x.shape[-1], z)
    flat = x.reshape(-1, n)
    frames, scales = np.empty((len(flat), n, columns)), np.empty(len(flat))
    widths = np.empty(len(flat), dtype=int)
    step = max(1, _CACHE_NUMBERS // (n * columns))
    for start in range(0, len(flat), step):
        part = slice(start, start + step)
        frames[part], scales[part] = _frames(family, flat[part], z)
        tails = np.einsum("mac,mac->mc", frames[part], frames[part])[:, ::-1].cumsum(axis=1)
        widths[part] = (tails > 1e-17).sum(axis=1)
    return tuple(array.reshape(*x.shape[:-1], *array.shape[1:]) for array in (frames, scales, widths))


def _cauchy(left: Prepared, right: Prepared) -> Array:
    """Return 1 + K for all pairs of two sets of frames."""
    width = max(left[2].max(), right[2].max())
    repeats, _, n, columns = left[0].shape
    first, second = (side[0].reshape(repeats, -1, columns)[:, :, :width] for side in (left, right))
    products = (first @ second.swapaxes(1, 2)).reshape(repeats, left[0].shape[1], n, -1, n)
    signs, logs = np.linalg.slogdet(products.transpose(0, 1, 3, 4, 2))
    return np.asarray(signs * np.exp(logs + left[1][:, :, None] + right[1][:, None, :]))


def _series_terms(n: int, z: float) -> int:
    """Return the length at which Σ z^m·tr gᵐ·conj tr hᵐ / m has converged, for any g and h."""
    return math.ceil(math.log(1e-16 * (1 - z) / n**2) / math.log(z))


@dataclass(frozen=True)
class Spectral(KernelStatistic):
    """T_z. With `pfaffian`, on SO(2n), the two characters of a partition into n parts count separately."""

    z: float
    pfaffian: bool = False
    title = "Spectral"
    includes_diagonal = True

    def __post_init__(self) -> None:
        if self.pfaffian and self.group.family != "D":
            raise InputError(f"the Pfaffian term exists only for rotations of even size, not on {self.group}")
        if self.footprint()[0] > _MAX_FRAME:
            raise LimitError(f"z = {self.z} is too close to 1 for {self.group}: choose a smaller z")

    @property
    def parameters(self) -> dict[str, float]:
        return {"z": self.z, **({"pfaffian": True} if self.pfaffian else {})}

    @property
    def blind_spot(self) -> str:
        return PHASE_BLIND if self.group.name == "U" and self.group.size > 1 else ""

    def reduce(self, stack: Array) -> Array:
        x = spectra(self.group, stack)
        return np.column_stack([x, pfaffians(stack)]) if self.pfaffian else x

    def simulate(self, count: int, generator: np.random.Generator) -> Array:
        x = sample_spectra(self.group, count, generator)
        if not self.pfaffian:
            return x
        return np.column_stack([x, generator.choice([-1, 1], count) * (2 * np.sqrt(1 - x * x)).prod(axis=1)])

    def footprint(self) -> tuple[int, int]:
        n = self.group.rank
        if self.group.family == "A":
            return 2 * _series_terms(n, self.z), 8
        return 2 * n * _nodes(n, self.z) * (1 + self.pfaffian), n * n + 4

    def prepare(self, samples: Array) -> Prepared:
        n = self.group.rank
        if self.group.family == "A":
            # log(1 + K) = −Σ log(1 − z·a_i·conj b_j) is an inner product of scaled power sums.
            m = np.arange(1, _series_terms(n, self.z) + 1)
            sums, power = np.empty((*samples.shape[:2], len(m)), dtype=complex), np.ones_like(samples)
            for column in range(len(m)):
                power *= samples
                sums[:, :, column] = power @ np.ones(n)
            return (sums * np.sqrt(self.z**m / m),)
        prepared = _framed(self.group.family, samples[:, :, :n], self.z)
        if not self.pfaffian:
            return prepared
        odd_part = samples[:, :, n] * (self.z ** (n / 2) / math.sqrt(2))
        return (*prepared, *_framed("C", samples[:, :, :n], self.z), odd_part)

    def cross(self, left: Prepared, right: Prepared) -> Array:
        if self.group.family == "A":
            return np.asarray(np.exp(left[0] @ right[0].conj().swapaxes(1, 2)) - 1)
        kernel = _cauchy(left, right) - 1
        if self.pfaffian:
            kernel += left[6][:, :, None] * right[6][:, None, :] * _cauchy(left[3:], right[3:])
        return kernel

    def _is_linear(self) -> bool:
        few_minors = self.group.rank == 1 or (self.group.rank == 2 and self.z <= 0.9)
        return self.group.family != "A" and few_minors and not self.pfaffian

    def evaluate(self, samples: Array) -> Array:
        if not self._is_linear():
            return super().evaluate(samples)
        # By Cauchy–Binet 1 + K is an inner product of minors, which at rank 1 and 2 are few enough to sum.
        repeats, count, n = samples.shape
        span = max(1, BLOCK_NUMBERS // (4 * repeats * self.footprint()[0]))
        minors = np.zeros(1)
        for start in range(0, count, span):
            frames, scales, _ = self.prepare(samples[:, start : start + span])
            first = (np.exp(scales)[:, :, None] * frames[:, :, 0]).swapaxes(1, 2)
            minors = minors + (first.sum(axis=2, keepdims=True) if n == 1 else first @ frames[:, :, 1])
        # The leading minor is the trivial character; leaving it out avoids subtracting N.
        minors = minors[:, 1:] if n == 1 else np.triu(minors - minors.swapaxes(1, 2))[:, :, 2:]
        return np.asarray((minors**2).sum(axis=(1, 2)) / count)

    def _moment_sum(self, z: float) -> float:
        """Return Σ z^|λ| over the characters in the kernel."""
        n = self.group.rank
        logarithm = -np.log1p(-(z ** np.arange(1, n + 1))).sum() + math.log1p(self.pfaffian * z**n)
        return math.expm1(logarithm) if logarithm < 700 else math.inf

    def limit_moments(self) -> tuple[float, float]:
        """Return the mean, which is exact for every N, and the variance of the limit."""
        return self._moment_sum(self.z), (1 if self.group.family == "A" else 2) * self._moment_sum(self.z**2)

    def tail_bound(self, score: float, count: int) -> float:
        # Markov's inequality, since T_z is a sum of squares. On SU the powers of det add to its mean.
        constant = self.z**self.group.rank if self.group.name == "SU" else 0.0
        mean = self._moment_sum(self.z) + (count - 1) * constant / (1 - constant)
        return mean / max(mean, min(score, 1e300)) if math.isfinite(mean) else 1.0

    def limit(self) -> WeightedChi2:
        if self.group.name == "SU":
            raise InputError("no limit law is known for the spectral test on SU; use Monte Carlo")
        n, (mean, variance) = self.group.rank, self.limit_moments()
        if not mean < 1e9 * math.sqrt(variance):
            raise PrecisionError(
                f"at z = {self.z} the limit law on {self.group} is too narrow for floating point "
                f"(mean {mean:.3g}, variance {variance:.3g}); use Monte Carlo or a smaller z"
            )
        # The terms past `last` add their mean, and a variance below the rounding error.
        last = math.ceil(25 / -math.log(self.z))
        while True:
            counts = np.array(count_partitions(n, last), dtype=float)
            if self.pfaffian and last >= n:
                counts[n:] += counts[: last + 1 - n].copy()
            if counts[-1] * self.z ** (2 * last) < 1e-20 * variance:
                break
            last += 1 + last // 2
        halves = 2 if self.group.family == "A" else 1
        return WeightedChi2(self.z ** np.arange(1, last + 1) / halves, halves * counts[1:], mean=mean)

    def limit_holds(self, count: int) -> bool:
        mean, variance = self.limit_moments()
        if self.group.name == "SU" or count < 50 or not 20 * mean < count * math.sqrt(variance):
            return False
        return diagonal_excess(self, count) <= _MAX_EXCESS

    def seconds(self, count: int) -> float:
        n, per_matrix = self.group.rank, self.footprint()[0]
        if self.group.family == "A":
            each, pair = per_matrix * (n + 5) * 2e-9, 4e-8 + per_matrix * 1e-10
        else:
            each = per_matrix * (3e-8 + n * 5e-10)
            pair = (1.5e-7 + 1.1e-8 * n**2 + 2e-11 * n * per_matrix) * (1 + self.pfaffian)
        return count * (spectrum_seconds(self.group) + each + (0 if self._is_linear() else pair * count / 2))


@lru_cache(maxsize=64)
def diagonal_excess(statistic: Spectral, count: int) -> float:
    """Return what the terms K(g, g)/N add to the variance of T_z, as a share of the limit's variance.

    A term counts as at most one standard deviation, since the true variance is ruled by events too rare to
    matter. The law of K(g, g) is taken from Gaussian power traces, for which the kernel is Mehler's, and is
    cut off at its maximum K(I, I). At small rank this overstates the tail.
    """
    group, z = statistic.group, statistic.z
    powers = z ** np.arange(1, min(group.rank, math.ceil(40 / -math.log(z))) + 1)
    if group.family == "A":
        log_kernel, shift = WeightedChi2(powers / 2, 2), 0.0
    else:
        log_kernel, shift = WeightedChi2(powers / (1 + powers)), -np.log1p(-(powers**2)).sum() / 2
    mean, variance = statistic.limit_moments()
    unit = count * math.sqrt(variance)
    largest = statistic.gram(statistic.reduce(np.eye(group.size)[None]))[0, 0].real
    u = np.linspace(0, math.sqrt(np.fmin(1, max(largest - mean, 0) / unit)), 25) ** 2
    tails = [log_kernel.sf(math.log1p(mean + unit * point) - shift) for point in u]
    return float(count * np.trapezoid(2 * u * tails, u))
