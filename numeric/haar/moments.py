"""Statistics that compare the mean of a few functions of the eigenvalues with its exact Haar moments."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from numeric.haar.groups import ClassicalGroup
from numeric.haar.spectra import JACOBI_EXPONENTS, pair_up, sample_spectra, spectra
from numeric.haar.statistic import Statistic, spectrum_seconds
from numeric.nulls.weighted_chi2 import WeightedChi2
from symalg.arrays import Array
from symalg.errors import InputError
from symalg.tables import Table
from symalg.weights import power_trace


@dataclass(frozen=True)
class MomentStatistic(Statistic):
    """N·(mean − μ)ᵀH⁻¹(mean − μ), for a vector of functions with Haar mean μ and covariance H."""

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """Return μ and H."""

    @abstractmethod
    def labels(self) -> list[str]:
        """Return the names of the functions."""

    @cached_property
    def _standardizer(self) -> tuple[Array, Array]:
        # A function that is constant on the group, such as Im tr g on SU(2), is left out.
        mean, covariance = self.moments()
        variances, axes = np.linalg.eigh(covariance)
        varying = variances > 1e-10 * variances[-1]
        return mean, axes[:, varying] / np.sqrt(variances[varying])

    def evaluate(self, samples: Array) -> Array:
        mean, whitening = self._standardizer
        gaps = samples.mean(axis=1) - mean
        finite = np.isfinite(gaps).all(axis=1)
        squares = (np.where(finite[:, None], gaps, 0) @ whitening) ** 2
        return np.where(finite, samples.shape[1] * squares.sum(axis=1), np.inf)

    def limit(self) -> WeightedChi2:
        return WeightedChi2([1.0], [self._standardizer[1].shape[1]])

    def components(self, reduced: Array) -> Table:
        """Return each function's mean beside its expectation, with a two-sided normal p-value."""
        from scipy.special import ndtr

        expected, covariance = self.moments()
        rows = []
        for label, mean, center, variance in zip(
            self.labels(), reduced.mean(axis=0), expected, np.diag(covariance), strict=True
        ):
            if variance > 1e-10:
                score = (mean - center) * (len(reduced) / variance) ** 0.5
                rows.append((label, mean, center, variance, score, 2 * ndtr(-abs(score))))
        return Table(["component", "mean", "expected", "variance", "z_score", "p_value"], rows, digits=5)


@dataclass(frozen=True)
class Selberg(MomentStatistic):
    """The score test in the exponential family of Selberg's integral.

    Distances below `resolution`, the rounding error of the input, are raised to it: there a tie says
    nothing against uniformity. In full precision a tie makes the statistic infinite.
    """

    resolution: float = 0.0
    title = "Selberg"

    def __post_init__(self) -> None:
        if self.group.family == "A":
            raise InputError(f"the Selberg test is defined on SO, O and Sp, not on {self.group}")

    def labels(self) -> list[str]:
        return ["2 Σ log |x_i − x_j|", "Σ log(1 − x_i)", "Σ log(1 + x_i)"]

    def moments(self) -> tuple[Array, Array]:
        from scipy.special import digamma, polygamma

        # Derivatives in (γ, α, β) of the logarithm of Selberg's integral, a signed sum of log Γ(argument).
        n, (alpha, beta) = self.group.rank, JACOBI_EXPONENTS[self.group.family]
        terms = [
            term
            for j in range(n)
            for term in (
                (1, j + 2, j + 1, 0, 0),
                (1, alpha + j, j, 1, 0),
                (1, beta + j, j, 0, 1),
                (-1, 2, 1, 0, 0),
                (-1, alpha + beta + n + j - 1, n + j - 1, 1, 1),
            )
        ]
        table = np.array(terms, dtype=float)
        signs, arguments, gradients = table[:, 0], table[:, 1], table[:, 2:]
        mean = np.log(2) * np.array([n * (n - 1), n, n]) + (signs * digamma(arguments)) @ gradients
        return mean, (gradients.T * signs * polygamma(1, arguments)) @ gradients

    def _sufficient(self, x: Array, to_one: Array, to_minus_one: Array) -> Array:
        repulsion = np.zeros(len(x))
        with np.errstate(divide="ignore"):
            for i in range(1, x.shape[1]):
                gaps = np.abs(x[:, :i] - x[:, i : i + 1])
                repulsion += 2 * np.log(np.where(gaps > 1e-15, gaps, self.resolution)).sum(axis=1)
            edges = np.log(np.maximum([to_one, to_minus_one], self.resolution**2 / 2)).sum(axis=2)
        return np.column_stack([repulsion, *edges])

    def reduce(self, stack: Array) -> Array:
        x, d = spectra(self.group, stack), self.group.size
        edges = [1 - x, 1 + x]
        # A cosine cannot resolve angles below 1e-8, which large Haar samples contain. Singular values can:
        # those of I ∓ g are the |1 ∓ e^(iθ)| = √(2 ∓ 2x).
        for sign, edge in zip((1, -1), edges, strict=True):
            close = edge.min(axis=1) < 1e-6
            chords = np.linalg.svdvals(np.eye(d) - sign * stack[close])[:, ::sign]
            edge[close] = pair_up(np.where(chords > 1e-14, chords, 0), self.group.rank) ** 2 / 2
        return self._sufficient(x, *edges)

    def simulate(self, count: int, generator: np.random.Generator) -> Array:
        x = sample_spectra(self.group, count, generator)
        return self._sufficient(x, *np.maximum([1 - x, 1 + x], 1e-17))

    def limit_holds(self, count: int) -> bool:
        return count >= 200

    def seconds(self, count: int) -> float:
        return count * (1e-7 + 1.2 * spectrum_seconds(self.group))


def _trace_expansion(group: ClassicalGroup, k: int) -> dict[tuple[int, ...], int]:
    """Return tr gᵏ in irreducible characters. On SU, weights that differ by a power of det are the same."""
    expansion: dict[tuple[int, ...], int] = {}
    for weight, coefficient in power_trace(group.family, group.rank, k).items():
        key = tuple(entry - weight[-1] for entry in weight) if group.name == "SU" else weight
        expansion[key] = expansion.get(key, 0) + coefficient
    return expansion


@dataclass(frozen=True)
class PowerTraces(MomentStatistic):
    """The joint test of tr g, ..., tr g^max_power; of their real and imaginary parts in family A."""

    max_power: int
    title = "Power-trace"

    @property
    def parameters(self) -> dict[str, float]:
        return {"max_power": self.max_power}

    def labels(self) -> list[str]:
        parts = ["Re ", "Im "] if self.group.family == "A" else [""]
        return [f"{part}tr g^{k}" for k in range(1, self.max_power + 1) for part in parts]

    def moments(self) -> tuple[Array, Array]:
        # Characters are orthonormal, so the moments are sums of products of the exact coefficients.
        signs = (1, -1) if self.group.family == "A" else (1,)
        expansions = [
            _trace_expansion(self.group, sign * k) for k in range(1, self.max_power + 1) for sign in signs
        ]
        mean = np.array([expansion.pop((0,) * self.group.rank, 0) for expansion in expansions], dtype=float)
        covariance = np.array(
            [[sum(a[key] * b[key] for key in a.keys() & b.keys()) for b in expansions] for a in expansions],
            dtype=float,
        )
        if len(signs) == 1:
            return mean, covariance
        parts = np.kron(np.eye(self.max_power), np.array([[1, 1], [-1j, 1j]]) / 2)
        return (parts @ mean).real, (parts @ covariance @ parts.conj().T).real

    def _traces(self, x: Array) -> Array:
        powers = range(1, self.max_power + 1)
        if self.group.family == "A":
            return np.column_stack([(x**k).sum(axis=1) for k in powers]).view(float)
        angles = np.arccos(x)
        return np.column_stack([2 * np.cos(k * angles).sum(axis=1) + self.group.size % 2 for k in powers])

    def reduce(self, stack: Array) -> Array:
        return self._traces(spectra(self.group, stack))

    def simulate(self, count: int, generator: np.random.Generator) -> Array:
        return self._traces(sample_spectra(self.group, count, generator))

    def limit_holds(self, count: int) -> bool:
        # High powers move together near the identity, which adds a variance in proportion to their number.
        return count >= max(100, 20 * self.max_power)

    def seconds(self, count: int) -> float:
        return count * (spectrum_seconds(self.group) + 3e-8 * self.group.rank * self.max_power)
