"""Compiled arithmetic on generators: the coloring that they produce, and a stabilizer chain."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from numeric import jit
from numeric.search.sampling.cyclic_chain import Words, uniform
from numeric.search.sampling.cyclic_kernel import Ints
from symalg.groups.orbits import Labels


@jit.entry()
def _join_each(rows: Ints, least: int, roots: Ints, trial: Ints, taken: Ints) -> None:
    """Merge the pairs' classes along each permutation in turn, unless fewer than `least` would remain."""
    p = rows.shape[1]
    dim = p * (p + 1) // 2
    for row in range(len(rows)):
        left = dim
        for pair in range(p * p):
            trial[pair] = roots[pair]
        for i in range(p):
            for j in range(i + 1):
                a, b = i * p + j, rows[row, i] * p + rows[row, j]
                while trial[a] != a:
                    a = trial[a]
                while trial[b] != b:
                    b = trial[b]
                trial[max(a, b)] = min(a, b)
                left -= a != b
        if least <= left < dim:
            dim, taken[row] = left, 1
            for pair in range(p * p):
                roots[pair] = trial[trial[pair]]
                trial[pair] = roots[pair]


def generate(rows: Ints, least: int = 0) -> tuple[Ints, Labels]:
    """Return the permutations that change the coloring of those before them, and the coloring reached.

    One that would leave fewer than `least` colors is passed over.
    """
    p = rows.shape[1]
    pairs = np.arange(p * p).reshape(p, p)
    roots, taken = np.minimum(pairs, pairs.T).ravel(), np.zeros(len(rows), np.int64)
    _join_each(np.ascontiguousarray(rows), least, roots, np.empty_like(roots), taken)
    return rows[taken > 0], (np.cumsum(roots == pairs.ravel()) - 1)[roots].reshape(p, p)


@jit.entry()
def _sift(rows: Ints, given: int, log_order: float, inverses: Ints, slots: Ints, stream: Words) -> None:
    """Sift the first `given` rows, then products of two transversal elements, until the order is reached.

    Row `slots[i, j]` fixes the points before i and takes i to j (Furst, Hopcroft and Luks 1980). The entry
    `slots[i, i]` counts those of level i. Transversal elements follow the given rows.
    """
    p, end, tried = rows.shape[1], given, 0
    # One more element multiplies the order reached by at least 1 + 1/p.
    while log_order > 0.5 / p:
        new = rows[end]
        a, b = given + int(uniform(stream) * (end - given)), given + int(uniform(stream) * (end - given))
        for point in range(p):
            new[point] = rows[tried, point] if tried < given else rows[a, rows[b, point]]
        tried += 1
        for level in range(p):
            if new[level] == level:
                continue
            slot = slots[level, new[level]]
            if slot == 0:
                slots[level, new[level]] = end
                slots[level, level] += 1
                log_order -= math.log(1 + 1 / slots[level, level])
                for point in range(p):
                    inverses[end, new[point]] = point
                end += 1
                break
            for point in range(level, p):
                new[point] = inverses[slot, new[point]]


class Transversals(NamedTuple):
    """A group's stabilizer chain. Each element is just one product t₀∘t₁∘…, with tᵢ from level i or 1.

    Attributes:
        rows: The permutations of all levels, in their order. Level i fixes the first i points of the base.
        sizes: How many each level has.
    """

    rows: Ints
    sizes: Ints

    @classmethod
    def of(cls, generators: Ints, log_order: float, base: Ints) -> Transversals:
        """Build the chain of a group whose order is known; `base` lists all the points."""
        p, given, place = len(base), len(generators), np.argsort(base)
        rows, slots = np.empty((given + p * p // 2 + 1, p), np.int64), np.zeros((p, p), np.int64)
        rows[:given] = place[generators[:, base]]
        _sift(rows, given, log_order, np.empty_like(rows), slots, np.zeros(1, np.uint64))
        sizes = slots.diagonal().copy()
        np.fill_diagonal(slots, 0)
        return cls(base[rows[slots[slots > 0]][:, place]], sizes)

    @property
    def log_order(self) -> float:
        """The log of the number of elements."""
        return float(np.log1p(self.sizes).sum())

    def fixing(self, count: int) -> Transversals:
        """Return the subgroup that fixes the first `count` points of the base."""
        return Transversals(self.rows[self.sizes[:count].sum() :], self.sizes[count:])

    def draw(self, rng: np.random.Generator, count: int) -> Ints:
        """Return uniformly random elements, one in each row."""
        p, sizes = self.rows.shape[1], self.sizes[self.sizes > 0, None]
        picks = (rng.random((len(sizes), count)) * (sizes + 1)).astype(np.int64)
        factors = np.vstack([np.arange(p), self.rows])[(sizes.cumsum(axis=0) + 1 - picks) * (picks > 0)]
        elements, offsets = np.tile(np.arange(p), (count, 1)), p * np.arange(count)[:, None]
        for factor in factors + offsets:
            elements = elements.take(factor)
        return elements
