"""What every statistic provides, and sums of a kernel over pairs in bounded memory."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from numeric.haar.groups import ClassicalGroup
from numeric.haar.samplers import sample_haar
from numeric.nulls.weighted_chi2 import WeightedChi2
from symalg.arrays import Array

# Numbers held for one tile of pairs, which should stay in the cache, and for one block of matrices.
_TILE_NUMBERS = 2**18
BLOCK_NUMBERS = 2**24


@dataclass(frozen=True)
class Statistic(ABC):
    """A statistic on one group, with its parameters and its null law."""

    group: ClassicalGroup
    title: ClassVar[str]

    @property
    def parameters(self) -> dict[str, float]:
        """The settings that a report must state."""
        return {}

    @property
    def blind_spot(self) -> str:
        """A sentence on departures that the test cannot see, where its kind would be expected to."""
        return ""

    def reduce(self, stack: Array) -> Array:
        """Return what the statistic needs of each matrix."""
        return stack

    def simulate(self, count: int, generator: np.random.Generator) -> Array:
        """Return `reduce` of `count` Haar matrices."""
        return self.reduce(sample_haar(self.group.name, self.group.size, count, rng=generator))

    @abstractmethod
    def evaluate(self, samples: Array) -> Array:
        """Return the statistic of each sample; the axes are sample, matrix, and those of `reduce`."""

    def score(self, values: Array, count: int) -> Array:
        """Return the statistics on the scale of `limit`, on which large values reject."""
        return values

    @abstractmethod
    def limit(self) -> WeightedChi2:
        """Return the limit of the null law. Raises a `SymalgError` if it is not known or out of reach."""

    @abstractmethod
    def limit_holds(self, count: int) -> bool:
        """Tell whether the limit law keeps a test of `count` matrices at the levels 0.05 and 0.01."""

    def tail_bound(self, score: float, count: int) -> float:
        """Return a number that the null probability of reaching `score` cannot exceed."""
        return 1.0

    @abstractmethod
    def seconds(self, count: int) -> float:
        """Return a rough time for one simulated statistic. It is a formula, so that seeds reproduce."""

    def draw(self, count: int, generator: np.random.Generator, repeats: int) -> Array:
        """Return the scores of `repeats` Haar samples of `count` matrices."""
        reduced = self.simulate(repeats * count, generator)
        return self.score(self.evaluate(reduced.reshape(repeats, count, *reduced.shape[1:])), count)

    def batch(self, count: int) -> int:
        """Return how many statistics one task simulates."""
        return max(1, min(250, int(0.05 / self.seconds(count))))


def matrix_seconds(group: ClassicalGroup) -> float:
    """Return a rough time to draw one Haar matrix."""
    return (1e-6 + 4e-8 * group.size**2 + 5e-10 * group.size**3) * (1 if group.is_real else 2.5)


def spectrum_seconds(group: ClassicalGroup) -> float:
    """Return a rough time to draw one Haar spectrum."""
    n = group.rank
    return 2 * matrix_seconds(group) if group.family == "A" else 3e-7 * n + 4e-8 * n**2 + 2e-10 * n**3


PHASE_BLIND = (
    "However many matrices there are, this statistic can miss a law that g → e^{iφ}·g leaves unchanged, "
    "such as uniform diagonal matrices. --test group --conjugates (conjugates=True) detects any departure."
)

Prepared = tuple[Array, ...]
"""Arrays whose first axes are sample and matrix."""


@dataclass(frozen=True)
class KernelStatistic(Statistic):
    """(1/N) Σ Re K(g_i, g_j), for a Hermitian kernel K."""

    includes_diagonal: ClassVar[bool]

    def prepare(self, samples: Array) -> Prepared:
        """Return the part of the work that is done once for each matrix."""
        return (samples,)

    @abstractmethod
    def cross(self, left: Prepared, right: Prepared) -> Array:
        """Return K for each sample, each matrix on the left and each on the right."""

    @abstractmethod
    def footprint(self) -> tuple[int, int]:
        """Return how many numbers are held for one prepared matrix, and for one pair."""

    def _tiles(self, samples: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield a column of row indices, a row of column indices and K there, covering all i ≤ j."""
        repeats, count = samples.shape[:2]
        per_matrix, per_pair = self.footprint()
        span = max(1, BLOCK_NUMBERS // (repeats * per_matrix))
        pairs = max(1, _TILE_NUMBERS // (repeats * per_pair))
        height = max(1, min(count // 12, math.isqrt(pairs // 4)))
        width = pairs // height

        def cut(prepared: Prepared, start: int, length: int) -> Prepared:
            return tuple(part[:, start : start + length] for part in prepared)

        for top in range(0, count, span):
            left = self.prepare(samples[:, top : top + span])
            for side in range(top, count, span):
                right = left if side == top else self.prepare(samples[:, side : side + span])
                for i in range(0, left[0].shape[1], height):
                    for j in range(i if side == top else 0, right[0].shape[1], width):
                        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                            tile = self.cross(cut(left, i, height), cut(right, j, width))
                        rows, columns = np.ogrid[: tile.shape[1], : tile.shape[2]]
                        yield top + i + rows, side + j + columns, tile

    def evaluate(self, samples: Array) -> Array:
        repeats, count = samples.shape[:2]
        total = np.zeros(repeats)
        for i, j, tile in self._tiles(samples):
            with np.errstate(over="ignore", invalid="ignore"):
                total += np.where(i < j, tile.real, 0).sum(axis=(1, 2)) * (2 / count)
                if self.includes_diagonal and j[0, 0] <= i[-1, 0]:
                    total += np.where(i == j, tile.real, 0).sum(axis=(1, 2)) / count
        # Only matrices very far from uniform make the kernel overflow, with either sign in family A.
        return np.where(np.isfinite(total), total, np.inf)

    def gram(self, reduced: Array) -> Array:
        """Return the matrix of K(g_i, g_j) for one sample."""
        upper = np.zeros((len(reduced),) * 2, dtype=complex if self.group.family == "A" else float)
        for i, j, tile in self._tiles(reduced[None]):
            upper[i, j] = tile[0]
        return np.asarray(np.where(np.tri(len(reduced), k=-1, dtype=bool), upper.conj().T, upper))

    def row_moments(self, reduced: Array) -> tuple[Array, float, float]:
        """Return Σ_{j≠i} Re K(g_i, g_j) for each i, the sum of these terms' squares, and Σ K(g_i, g_i)."""
        sums, squares, trace = np.zeros(len(reduced)), 0.0, 0.0
        for i, j, tile in self._tiles(reduced[None]):
            above = np.where(i < j, tile[0].real, 0)
            with np.errstate(over="ignore", invalid="ignore"):
                sums[i[:, 0]] += above.sum(axis=1)
                sums[j[0]] += above.sum(axis=0)
                squares += 2 * float((above**2).sum())
                trace += float(np.where(i == j, tile[0].real, 0).sum())
        return sums, squares, trace
