"""Rayleigh's and Giné's statistics, which see the matrices as points of a Euclidean space."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from numeric.haar.groups import ClassicalGroup
from numeric.haar.statistic import Statistic, matrix_seconds
from numeric.nulls.weighted_chi2 import WeightedChi2
from symalg.arrays import Array
from symalg.errors import InputError

_SO3 = ClassicalGroup("SO", 3)
_BLOCK = 256


@dataclass(frozen=True)
class Rayleigh(Statistic):
    """T_R = d·N·‖mean matrix‖²."""

    title = "Rayleigh"

    def evaluate(self, samples: Array) -> Array:
        squares = np.abs(samples.mean(axis=1)) ** 2
        return np.asarray(self.group.size * samples.shape[1] * squares.sum(axis=(1, 2)))

    def limit(self) -> WeightedChi2:
        # The mean d² is shared evenly by the real dimensions of the space that the group spans.
        d = self.group.size
        if self.group == ClassicalGroup("SO", 2):
            return WeightedChi2([2.0], [2])
        if self.group.family == "A" and self.group != ClassicalGroup("SU", 2):
            return WeightedChi2([0.5], [2 * d * d])
        return WeightedChi2([1.0], [d * d])

    def limit_holds(self, count: int) -> bool:
        return count >= 30

    def seconds(self, count: int) -> float:
        return count * matrix_seconds(self.group)


def _distance_sum(points: Array) -> float:
    """Return the sum of the distances of all pairs of rows, in bounded memory."""
    from scipy.spatial.distance import cdist, pdist

    blocks = [points[start : start + _BLOCK] for start in range(0, len(points), _BLOCK)]
    within = sum(pdist(block).sum() for block in blocks)
    return float(within + sum(cdist(*pair).sum() for pair in itertools.combinations(blocks, 2)))


@dataclass(frozen=True)
class Gine(Statistic):
    """T_G = (1/N) Σ √(d − Re tr g_i*g_j). Departures from uniformity make it smaller."""

    title = "Giné"

    def evaluate(self, samples: Array) -> Array:
        repeats, count = samples.shape[:2]
        points = np.ascontiguousarray(samples).reshape(repeats, count, -1).view(float)
        # The root is ‖g − h‖/√2. Taken through the trace it would lose half its digits for close matrices.
        return np.array([_distance_sum(sample) * math.sqrt(2) / count for sample in points])

    def score(self, values: Array, count: int) -> Array:
        """Return the energy statistic N·E√(d − tr g) − T_G on SO(3). Elsewhere −T_G ranks the same."""
        return (count * 16 / (3 * math.pi) if self.group == _SO3 else 0.0) - values

    def limit(self) -> WeightedChi2:
        if self.group != _SO3:
            raise InputError(f"the limit law of Giné's test is known on SO(3) only, not on {self.group}")
        d = 2 * np.arange(1.0, 1001) + 1
        return WeightedChi2(16 / (math.pi * (d - 2) * d**2 * (d + 2)), d**2, mean=16 / (3 * math.pi))

    def limit_holds(self, count: int) -> bool:
        return self.group == _SO3 and count >= 30

    def seconds(self, count: int) -> float:
        pair = 5e-9 + 5e-10 * self.group.size**2 * (1 if self.group.is_real else 2)
        return 2e-5 + count * (matrix_seconds(self.group) + pair * count / 2)
